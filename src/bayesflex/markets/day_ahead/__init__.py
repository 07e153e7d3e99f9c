"""Orders for the day-ahead auction: choosing, exporting and backtesting them."""
