"""A study's whole result, and the run folder's JSON."""
