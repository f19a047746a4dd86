"""The exact cut: the range of the model itself over the inputs' errors."""
