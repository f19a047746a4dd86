"""What generated modules import: measurements, fuzzy intervals and results."""
