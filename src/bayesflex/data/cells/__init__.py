"""A table's cells, and the numbers and dates written in them."""
