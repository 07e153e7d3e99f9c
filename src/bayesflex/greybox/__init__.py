"""Users' own stochastic differential equations, on the same filter as the built-in models."""
