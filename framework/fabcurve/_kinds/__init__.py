"""The results of single kinds of study. They are here so that a folder opens without plugins."""
