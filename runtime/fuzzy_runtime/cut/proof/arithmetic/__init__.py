"""Intervals, and the functions of them. Every result encloses the real one, or else an `Obstacle` is raised."""
