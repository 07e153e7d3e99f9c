"""What models of demand are made of."""
