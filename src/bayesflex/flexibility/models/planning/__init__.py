"""A store that plans with the prices that have been published."""
