"""Metamodels: each fits a curve to replications."""
