"""Choosing the kind of model that predicts a site best."""
