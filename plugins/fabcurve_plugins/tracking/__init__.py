"""What `learn` and `validate` both work out from a history: its routes, lots and stations."""
