"""The model's equations and its sensitivity coefficients, typeset as mathematics."""
