"""Running the generated statements on intervals, along one path through the code at a time."""
