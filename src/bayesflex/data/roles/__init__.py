"""Which of the series in a file is demand, the price, a baseline or a covariate."""
