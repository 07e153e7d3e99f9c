"""Priors, sampling, diagnostics and saved files."""
