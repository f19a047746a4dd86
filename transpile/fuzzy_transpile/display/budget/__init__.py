"""The two budgets: their figures, the tables that people read, and the files of `run --budget`."""
