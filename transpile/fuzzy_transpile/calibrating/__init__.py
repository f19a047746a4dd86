"""The parts of `calibrate`: reading the points, and showing and drawing the corridor."""
