"""One step of each filter, as expressions."""
