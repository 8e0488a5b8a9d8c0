"""The compiled event loop of the factory simulator."""
