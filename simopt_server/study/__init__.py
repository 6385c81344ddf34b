"""The definition of a problem: variables, expressions, constraints and the feasible region."""
