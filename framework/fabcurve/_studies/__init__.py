"""From a file to a study: plugins, then layers, then options, then components."""
