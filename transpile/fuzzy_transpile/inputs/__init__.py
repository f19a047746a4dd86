"""The inputs file: what a laboratory states of each argument."""
