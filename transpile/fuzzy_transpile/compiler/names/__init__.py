"""The names of the generated module: those that it takes from the model, and those that it adds."""
