"""The built-in plugins. Their names and options are public; these modules are not."""
