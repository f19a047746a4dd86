"""The tape of one run's operations, and the derivatives that are swept out of it."""
