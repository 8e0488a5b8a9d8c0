"""Tables as people and spreadsheets save them. Every row and column is accounted for."""
