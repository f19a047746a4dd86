"""What a `Result` shows when it is asked, and a call therefore does not load."""
