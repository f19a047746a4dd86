"""A loaded model, run once or over a table."""
