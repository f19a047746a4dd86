"""One self-contained page that shows a result, the code behind it and its verification."""
