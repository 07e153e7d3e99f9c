"""From columns of numbers to demand, price and covariates on one grid."""
