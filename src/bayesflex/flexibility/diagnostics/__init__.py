"""Checks, backtests and drift."""
