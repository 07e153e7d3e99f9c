"""One step of the filter in factored form: extended or by sigma points, plain or robust to outliers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bayesflex.statespace.autodiff import jacobian
from bayesflex.statespace.exact import degree
from bayesflex.statespace.expr import ONE, ZERO, Expr, substitute
from bayesflex.statespace.factored import Factored, at, by_sigma_points, linearised
from bayesflex.statespace.functions import less, log, sigmoid, sqrt, where
from bayesflex.statespace.matrices import identity
from bayesflex.statespace.model import Output, StateSpace, reading_symbols, symbols
from bayesflex.statespace.transition import discretise, keep_inside

# An outlier's error is Cauchy, with this scale in standard deviations of a sound reading's error.
_OUTLIER_SCALE = 5.0


@dataclass(frozen=True)
class FactoredStep:
    """What one row of data does to the belief about the states: see `FilterStep`.

    `joint` is the belief about the next row's states and then this row's, in triangular form.
    `expected` is the belief about the readings given earlier rows, and `doubts` holds each reading's
    probability of being an outlier.
    """

    before: Factored
    filtered: Factored
    after: Factored
    joint: Factored
    expected: Factored
    log_likelihood: Expr
    residuals: dict[str, Expr]
    doubts: dict[str, Expr]


def factored_step(model: StateSpace) -> FactoredStep:
    states, count = symbols(model.state_names), len(model.outputs)
    before = Factored.symbolic(states, "factor")
    belief = _push(model, before, [output.value for output in model.outputs])
    noises = [output.noise * output.noise for output in model.outputs]
    expected = belief.part(slice(count)).plus(identity(count), noises)
    log_likelihood, residuals, doubts = ZERO, {}, {}
    for output in model.outputs:
        belief, term, residuals[output.name], doubts[output.name] = _condition_on_first(
            belief, output, model.updating
        )
        log_likelihood = log_likelihood + term
    filtered = _inside(model, belief)
    joint = _advance(model, filtered).triangular()
    size = len(states)
    after = Factored(joint.mean[:size], joint.loadings[:size, :size], joint.weights[:size])
    return FactoredStep(
        before, filtered, _inside(model, after), joint, expected, log_likelihood, residuals, doubts
    )


def _inside(model: StateSpace, belief: Factored) -> Factored:
    return replace(belief, mean=np.array(list(map(keep_inside, model.states, belief.mean)), dtype=object))


def _push(model: StateSpace, belief: Factored, results: Sequence[Expr]) -> Factored:
    """The joint belief about `results` and then the states."""
    states = symbols(model.state_names)
    if model.filter != "sigma_point" or degree(results, set(states)) <= 1:
        return linearised(belief, states, results)
    # Sigma points must not take the equations outside the states' bounds.
    bounded = substitute(results, {state.symbol: keep_inside(state, state.symbol) for state in model.states})
    return by_sigma_points(
        belief if len(belief.weights) == len(states) else belief.triangular(), states, bounded
    )


def _advance(model: StateSpace, belief: Factored) -> Factored:
    transition = discretise(model)
    shocks = list(transition.shocks)
    calm = dict.fromkeys(shocks, ZERO)
    slopes = jacobian(transition.states, shocks)
    slopes = np.array(substitute(slopes.ravel(), calm), dtype=object).reshape(slopes.shape)
    moved = _push(model, belief, substitute(transition.states, calm))
    return moved.plus(at(slopes, symbols(model.state_names), belief.mean), [ONE] * len(shocks))


def _condition_on_first(
    belief: Factored, output: Output, updating: bool
) -> tuple[Factored, Expr, Expr, Expr]:
    """Condition on a reading of the first component and drop it, in Joseph's form.

    Also returns the log density, the standardised error and the probability of an outlier.
    """
    reading, present = reading_symbols(output)
    seen, rest = belief.loadings[0], belief.part(slice(1, None))
    weighted, noise = seen * belief.weights, output.noise * output.noise
    error = where(present, reading - belief.mean[0], 0)
    variance = where(present, weighted @ seen + noise, 1)
    precision = 1 / variance
    log_density, trust = _weigh(error * error * precision, output.outliers)
    term = present * (log_density - 0.5 * log(variance))
    if updating:
        gain = rest.loadings @ weighted * (present * precision)
        # The mean and variance of the mixture of using the reading and ignoring it.
        spread = trust * trust * noise + trust * (1 - trust) * (variance + error * error)
        rest = Factored(
            rest.mean + gain * (trust * error), rest.loadings - np.outer(gain * trust, seen), rest.weights
        ).plus(gain[:, None], [spread])
    return rest, term, error * sqrt(precision), 1 - trust


def _weigh(square: Expr, outliers: Expr) -> tuple[Expr, Expr]:
    """The log density of a standardised error, from its square, and the probability that it is sound."""
    sound = -0.5 * (square + math.log(2 * math.pi))
    if outliers is ZERO:
        return sound, ONE
    sound = sound + log(1 - outliers)
    wild = log(outliers * (_OUTLIER_SCALE / math.pi) / (_OUTLIER_SCALE**2 + square))
    trust = sigmoid(sound - wild)
    likelier = less(wild, sound)
    return where(likelier, sound, wild) - log(where(likelier, trust, 1 - trust)), trust
