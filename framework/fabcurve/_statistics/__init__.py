"""Estimates, warm-up, capacity and the audit: what any procedure may use."""
