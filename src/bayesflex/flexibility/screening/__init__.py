"""Finding faulty readings with no model, so that ranges, scales and regressors never see them."""
