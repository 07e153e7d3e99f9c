"""Widening the bands on the response for the model being wrong."""


def as_sampled(draws):
    return draws


def with_allowance(fit, posterior, rng):
    return posterior


def allowance_table(fit, posterior, response, prob): ...
