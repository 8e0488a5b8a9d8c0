"""Procedures: each decides what to simulate next, and when to stop."""
