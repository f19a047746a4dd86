"""The small typed form that a model is lowered to, its algebra, and the passes that tidy it."""
