"""Simulators: each runs a release schedule and returns the lot log."""
