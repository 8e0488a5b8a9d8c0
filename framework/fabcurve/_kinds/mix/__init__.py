"""The results of a study over the product mix."""
