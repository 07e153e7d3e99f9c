"""Bids, offers and settlement."""
