"""From what is available to an offer."""
