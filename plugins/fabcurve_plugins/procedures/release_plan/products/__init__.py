"""`release-plan` by product, or from today's lots. A plan has a row for each product."""
