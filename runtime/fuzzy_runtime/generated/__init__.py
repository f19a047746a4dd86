"""The contract with a generated module: its origin, its expanded code, its functions, and how it is loaded."""
