"""From the chosen columns to mean power, prices and covariates on one grid."""
