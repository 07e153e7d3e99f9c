"""Stochastic differential equations: specification, filter, gradient and simulation."""
