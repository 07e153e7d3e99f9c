"""Scalar expressions and their derivatives."""
