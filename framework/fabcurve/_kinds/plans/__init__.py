"""The results of a study of release plans."""
