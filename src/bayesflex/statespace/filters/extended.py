"""One step of the extended Kalman filter, as expressions."""

import math
from dataclasses import dataclass

import numpy as np

from bayesflex.statespace.filters.factored_filter import FactoredStep, factored_step
from bayesflex.statespace.filters.transition import discretise, keep_inside, warped
from bayesflex.statespace.model import Output, StateSpace, reading_symbols
from bayesflex.statespace.symbolic.autodiff import Linearisation, jacobian
from bayesflex.statespace.symbolic.expr import ONE, ZERO, Expr, substitute
from bayesflex.statespace.symbolic.functions import log, sqrt
from bayesflex.statespace.symbolic.matrices import diagonal, identity, lower, mirrored, symbol_matrix

# The error, in standard deviations, around which a robust update starts to discount a reading.
DOUBTED = 5.0
# What exp(−loss) of `_discounted` integrates to, over a Gaussian's √(2π).
_ROBUST_MASS = 1.0020017


@dataclass(frozen=True)
class Gaussian:
    mean: np.ndarray
    covariance: np.ndarray

    def part(self, rows: slice) -> "Gaussian":
        return Gaussian(self.mean[rows], self.covariance[rows, rows])

    def flat(self) -> list[Expr]:
        return [*self.mean, *lower(self.covariance)]


@dataclass(frozen=True)
class FilterStep:
    """What one row of data does to the estimate of the states.

    `before` is the filtered state at the row's time given earlier rows. `joint` is the estimate of the states
    at this row's time and at the next, stacked, given this row too. `residuals` are the standardised
    one-step errors by output, and zero where the reading is missing.
    """

    before: Gaussian
    joint: Gaussian
    log_likelihood: Expr
    residuals: dict[str, Expr]

    @property
    def filtered(self) -> Gaussian:
        return self.joint.part(slice(len(self.before.mean)))

    @property
    def after(self) -> Gaussian:
        return self.joint.part(slice(len(self.before.mean), None))


def initial_gaussian(model: StateSpace) -> Gaussian:
    """Its covariance is diagonal, so it is laid out alike in plain and in factored form."""
    mean = np.array([state.initial for state in model.states], dtype=object)
    return Gaussian(mean, diagonal([state.initial_sd**2 for state in model.states]))


def filter_step(model: StateSpace) -> FilterStep | FactoredStep:
    return _plain_step(model) if model.filter == "plain" else factored_step(model)


def _plain_step(model: StateSpace) -> FilterStep:
    """Update on instantaneous readings, move one step, then update on the step's averages."""
    states = [state.symbol for state in model.states]
    before = Gaussian(np.array(states, dtype=object), mirrored(symbol_matrix("covariance", len(states))))
    transition = discretise(model)
    values = dict(zip(model.outputs, transition.values, strict=True))
    estimate, log_likelihood, residuals = before, ZERO, {}
    for averaged, moved, shocks in ((False, [], []), (True, transition.states, list(transition.shocks))):
        outputs = [output for output in model.outputs if output.averaged == averaged]
        predictions = [warped(output, values[output]) + output.offset for output in outputs]
        noises = substitute(
            [output.noise for output in outputs], dict(zip(states, estimate.mean, strict=True))
        )
        estimate = _propagate(
            estimate, states, [*states, *moved, *predictions[::-1]], shocks, transition.bottlenecks
        )
        for output, noise in zip(outputs, noises, strict=True):
            estimate, term, residuals[output.name] = _condition_on_last(estimate, output, noise)
            log_likelihood = log_likelihood + term
        if outputs:
            inside = map(keep_inside, model.states * 2, estimate.mean)
            estimate = Gaussian(np.array(list(inside), dtype=object), estimate.covariance)
    return FilterStep(before, estimate, log_likelihood, residuals)


def _propagate(
    estimate: Gaussian, states: list[Expr], results: list[Expr], shocks: list[Expr], via: set[Expr]
) -> Gaussian:
    """The estimate of `results`, linearised at the mean of the states and at zero shocks."""
    slopes = Linearisation(results, [*states, *shocks], via)
    # Symbols stand in for the covariance until the slopes have been moved to the mean.
    stand_in, spread = mirrored(symbol_matrix("stand-in", len(states))), identity(len(states) + len(shocks))
    spread[: len(states), : len(states)] = stand_in
    covariance = mirrored(slopes @ (slopes @ spread).T)
    point = dict(zip([*states, *lower(stand_in)], estimate.flat(), strict=True)) | dict.fromkeys(shocks, ZERO)
    at_point = np.array(substitute([*results, *covariance.ravel()], point), dtype=object)
    return Gaussian(at_point[: len(results)], at_point[len(results) :].reshape(covariance.shape))


def _condition_on_last(estimate: Gaussian, output: Output, noise: Expr) -> tuple[Gaussian, Expr, Expr]:
    """Condition on a reading of the last component, and drop that component."""
    reading, present = reading_symbols(output)
    seen = warped(output, reading)
    error = seen - estimate.mean[-1]
    variance = estimate.covariance[-1, -1] + noise * noise
    precision = present / variance
    cross = estimate.covariance[-1, :-1]
    slope = jacobian([seen], [reading])[0, 0]
    misfit, trust = error * error * precision, ONE
    if output.jump is not None:
        misfit, trust = _discounted(misfit, (output.jump * slope) ** 2 * precision)
        misfit = misfit + present * (2 * math.log(_ROBUST_MASS))
    gain = cross * (precision * trust)
    updated = Gaussian(
        estimate.mean[:-1] + gain * error, mirrored(estimate.covariance[:-1, :-1] - np.outer(gain, cross))
    )
    # Dividing by the warp's slope makes this the density of the reading itself.
    spread = variance if slope is ONE else variance / (slope * slope)
    term = -0.5 * (present * log(2 * math.pi * spread) + misfit)
    return updated, term, error * sqrt(precision)


def _discounted(error: Expr, jump: Expr) -> tuple[Expr, Expr]:
    """Twice the loss, and the reading's weight, from its squared error and jump in standard deviations.

    The loss (c²/2)·asinh(z²/c²) is Gaussian to 2% within three deviations, and logarithmic far out. Its
    weight applies only as far as the reading also left the one before, so a lasting change gets in.
    """
    far, sudden = error * (1 / DOUBTED**2), (jump * (1 / DOUBTED**2)) ** 2
    square = far * far
    share = sudden / (1 + square + sudden)
    return DOUBTED**2 * log(far + sqrt(1 + square)), 1 / sqrt(1 + square * (share * share))
