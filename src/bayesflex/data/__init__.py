"""Files, clocks and units."""
