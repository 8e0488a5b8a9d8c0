"""`curve` with the option `mix`: cycle times at any load and product mix."""
