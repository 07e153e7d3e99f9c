"""How assets move, slot by slot and draw by draw."""
