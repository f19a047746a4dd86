"""Text in, text out: from a model's file to its generated module. `pipeline` is the way in."""
