"""How many replications each configuration gets, and which is best."""
