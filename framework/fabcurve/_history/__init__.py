"""A factory's tracking records: what they hold, and how they are read and cleaned."""
