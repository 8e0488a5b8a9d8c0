"""The one loop, its store, and the start of an executor."""
