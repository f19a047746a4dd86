"""Root finders, fits and integrators. Their equation is differentiated, and never their iteration.

`optimize`, `integrals` and `odes` handle scipy's calls, as `arguments` presents them, and `roots` recognises a
solver in Python. The other modules hold the mathematics.
"""
