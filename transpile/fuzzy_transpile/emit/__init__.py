"""Writing the generated module."""
