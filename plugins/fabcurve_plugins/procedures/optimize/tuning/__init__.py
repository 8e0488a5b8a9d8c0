"""`optimize` with `vary`: the rules, batch thresholds and gate by which to run a factory."""
