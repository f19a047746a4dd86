"""Forward-mode differentiation to second order, from the small typed form to more of it."""
