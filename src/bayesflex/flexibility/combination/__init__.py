"""Combining the model's forecast with forests and a ridge regression that learn from its past errors."""
