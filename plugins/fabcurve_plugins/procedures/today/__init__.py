"""What the procedures that start from today's floor share."""
