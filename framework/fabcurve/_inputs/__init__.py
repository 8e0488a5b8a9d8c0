"""Files and options as people write them."""
