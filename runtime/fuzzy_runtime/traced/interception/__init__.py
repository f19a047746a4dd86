"""Sending each call that a model makes to a rule, a handler, more Python code or a refusal."""
