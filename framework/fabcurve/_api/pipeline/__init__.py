"""Pipelines: studies in a row, each from the factory that the one before it hands on."""
