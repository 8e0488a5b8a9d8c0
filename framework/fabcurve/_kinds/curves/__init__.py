"""The results of a study of cycle time against load."""
