"""Reports: each writes files when a study ends."""
