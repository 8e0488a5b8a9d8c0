"""Optimizers: each finds the design with the best score."""
