"""The nonlinear flexibility function of Junker et al. (2020)."""
