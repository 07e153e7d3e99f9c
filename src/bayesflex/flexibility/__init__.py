"""Models of how demand responds to price, and what follows from their posteriors."""
