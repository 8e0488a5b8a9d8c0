"""The results of a comparison of factories or of methods."""
