"""The linear flexibility function of Junker et al. (2018)."""
