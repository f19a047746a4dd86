"""Running code on numbers that remember how they were made, for sympy to differentiate."""
