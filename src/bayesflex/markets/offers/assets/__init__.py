"""Assets, as users describe them."""
