"""Executors: each decides where replications run."""
