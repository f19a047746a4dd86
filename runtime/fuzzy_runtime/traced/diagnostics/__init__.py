"""What was doubtful in a run, and at which line."""
