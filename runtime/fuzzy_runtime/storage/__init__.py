"""What users keep: saved results, pickles, and the safe writing of files."""
