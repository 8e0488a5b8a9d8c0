"""A factory's dispatch rules and its gate: finding them, compiling them, and telling
their faults.
"""
