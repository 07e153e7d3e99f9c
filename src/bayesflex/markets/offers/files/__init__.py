"""Offer files, and request bodies for the market."""
