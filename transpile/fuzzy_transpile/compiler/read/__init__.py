"""Reading a model: its files, what its names stand for, and its functions in the small typed form."""
