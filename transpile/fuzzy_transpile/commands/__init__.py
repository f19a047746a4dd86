"""One module for each subcommand, with `main(arguments) -> int`."""
