"""Root finders, fits and integrators. Their equation is differentiated, and never their iteration."""
