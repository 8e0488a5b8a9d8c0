"""What a study found, as plain data, and its run folder."""
