"""From columns of dates to instants."""
