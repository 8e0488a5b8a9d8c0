"""Criteria: each scores a design."""
