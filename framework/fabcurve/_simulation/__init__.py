"""What a simulator is asked and what it answers, and one replication from end to end."""
