"""The models of demand, each beside its equations."""
