"""The filter on weighted sums of squares, which rounding cannot make indefinite."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bayesflex.statespace.filters.exact import degree
from bayesflex.statespace.filters.transition import discretise, keep_inside
from bayesflex.statespace.model import Output, StateSpace, reading_symbols, symbols
from bayesflex.statespace.symbolic.autodiff import jacobian
from bayesflex.statespace.symbolic.expr import ONE, ZERO, Expr, substitute
from bayesflex.statespace.symbolic.functions import less, log, root_or_zero, sigmoid, sqrt, where
from bayesflex.statespace.symbolic.matrices import identity, lower, mirrored, symbol_matrix

# A variance this far below a component's whole variance is what rounding left of zero.
_NEGLIGIBLE = 1e-28
# Sigma points this many standard deviations out match a Gaussian's fourth moment.
_REACH = math.sqrt(3)
# An outlier's error is Cauchy, with this scale in standard deviations of a sound reading's error.
_OUTLIER_SCALE = 5.0


@dataclass(frozen=True)
class Factored:
    """mean + loadings @ z, where the components of z are independent with variances `weights`."""

    mean: np.ndarray
    loadings: np.ndarray
    weights: np.ndarray

    @classmethod
    def unpack(cls, mean: np.ndarray, triangle: np.ndarray) -> "Factored":
        """From a matrix with the weights on its diagonal and the loadings below it."""
        below = np.tri(len(mean), k=-1, dtype=bool)
        return cls(mean, np.where(below, triangle, identity(len(mean))), np.diag(triangle))

    @classmethod
    def symbolic(cls, mean: Sequence[Expr], name: str) -> "Factored":
        return cls.unpack(np.array(mean, dtype=object), symbol_matrix(name, len(mean)))

    def flat(self) -> list[Expr]:
        """The mean and the lower triangle that `unpack` takes. The loadings must be triangular."""
        triangle = self.loadings.copy()
        np.fill_diagonal(triangle, self.weights)
        return [*self.mean, *lower(triangle)]

    @property
    def covariance(self) -> np.ndarray:
        return mirrored((self.loadings * self.weights) @ self.loadings.T)

    def part(self, rows: slice) -> "Factored":
        return Factored(self.mean[rows], self.loadings[rows], self.weights)

    def plus(self, loadings: np.ndarray, weights: Sequence[Expr]) -> "Factored":
        """With further independent terms, which touch only as many components as `loadings` has rows."""
        untouched = np.full((len(self.mean) - len(loadings), len(weights)), ZERO, dtype=object)
        extra = np.vstack([loadings, untouched])
        return Factored(self.mean, np.hstack([self.loadings, extra]), np.array([*self.weights, *weights]))

    def triangular(self) -> "Factored":
        """The same Gaussian with unit lower triangular loadings, by weighted Gram–Schmidt (Thornton's)."""
        rows, loadings, weights = self.loadings.copy(), identity(len(self.mean)), []
        for i, whole in enumerate(np.diag(self.covariance)):
            weighted = rows[i] * self.weights
            weights.append(weighted @ rows[i])
            real = less(_NEGLIGIBLE * whole, weights[i])
            inverse = real / where(real, weights[i], 1)
            for j in range(i + 1, len(rows)):
                loadings[j, i] = (weighted @ rows[j]) * inverse
                rows[j] = rows[j] - rows[i] * loadings[j, i]
        return Factored(self.mean, loadings, np.array(weights, dtype=object))


def at(expressions: np.ndarray | Sequence[Expr], states: Sequence[Expr], point: np.ndarray) -> np.ndarray:
    array = np.array(expressions, dtype=object)
    values = substitute(array.ravel(), dict(zip(states, point, strict=True)))
    return np.array(values, dtype=object).reshape(array.shape)


def linearised(estimate: Factored, states: Sequence[Expr], results: Sequence[Expr]) -> Factored:
    """The joint estimate of `results` and then the states, by the slopes at the mean."""
    slopes = at(jacobian(results, states), states, estimate.mean)
    mean = np.concatenate([at(results, states, estimate.mean), estimate.mean])
    return Factored(mean, np.vstack([slopes @ estimate.loadings, estimate.loadings]), estimate.weights)


def by_sigma_points(estimate: Factored, states: Sequence[Expr], results: Sequence[Expr]) -> Factored:
    """The same from central differences (Nørgaard, Poulsen and Ravn's second-order filter).

    Unlike the unscented rule it needs no negative weight, however many states there are.
    """
    root = estimate.loadings * np.array([root_or_zero(weight) for weight in estimate.weights])
    centre = at(results, states, estimate.mean)
    up, down = (
        np.column_stack([at(results, states, estimate.mean + column * reach) for column in root.T])
        for reach in (_REACH, -_REACH)
    )
    bends = (up + down - 2 * centre[:, None]) / (2 * _REACH**2)
    mean = np.concatenate([centre + bends.sum(axis=1), estimate.mean])
    count = root.shape[1]
    straight = Factored(mean, np.vstack([(up - down) / (2 * _REACH), root]), np.full(count, ONE))
    return straight.plus(bends, [ONE * (_REACH**2 - 1)] * count)


@dataclass(frozen=True)
class FactoredStep:
    """What one row of data does to the estimate of the states: see `FilterStep`.

    `joint` is the estimate of the next row's states and then this row's, in triangular form.
    `expected` is the estimate of the readings given earlier rows, and `doubts` holds each reading's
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
    estimate = _push(model, before, [output.value for output in model.outputs])
    noises = [output.noise * output.noise for output in model.outputs]
    expected = estimate.part(slice(count)).plus(identity(count), noises)
    log_likelihood, residuals, doubts = ZERO, {}, {}
    for output in model.outputs:
        estimate, term, residuals[output.name], doubts[output.name] = _condition_on_first(
            estimate, output, model.updating
        )
        log_likelihood = log_likelihood + term
    filtered = _inside(model, estimate)
    joint = _advance(model, filtered).triangular()
    size = len(states)
    after = Factored(joint.mean[:size], joint.loadings[:size, :size], joint.weights[:size])
    return FactoredStep(
        before, filtered, _inside(model, after), joint, expected, log_likelihood, residuals, doubts
    )


def _inside(model: StateSpace, estimate: Factored) -> Factored:
    return replace(estimate, mean=np.array(list(map(keep_inside, model.states, estimate.mean)), dtype=object))


def _push(model: StateSpace, estimate: Factored, results: Sequence[Expr]) -> Factored:
    """The joint estimate of `results` and then the states."""
    states = symbols(model.state_names)
    if model.filter != "sigma_point" or degree(results, set(states)) <= 1:
        return linearised(estimate, states, results)
    # Sigma points must not take the equations outside the states' bounds.
    bounded = substitute(results, {state.symbol: keep_inside(state, state.symbol) for state in model.states})
    return by_sigma_points(
        estimate if len(estimate.weights) == len(states) else estimate.triangular(), states, bounded
    )


def _advance(model: StateSpace, estimate: Factored) -> Factored:
    transition = discretise(model)
    shocks = list(transition.shocks)
    calm = dict.fromkeys(shocks, ZERO)
    slopes = jacobian(transition.states, shocks)
    slopes = np.array(substitute(slopes.ravel(), calm), dtype=object).reshape(slopes.shape)
    moved = _push(model, estimate, substitute(transition.states, calm))
    return moved.plus(at(slopes, symbols(model.state_names), estimate.mean), [ONE] * len(shocks))


def _condition_on_first(
    estimate: Factored, output: Output, updating: bool
) -> tuple[Factored, Expr, Expr, Expr]:
    """Condition on a reading of the first component and drop it, in Joseph's form.

    Also returns the log density, the standardised error and the probability of an outlier.
    """
    reading, present = reading_symbols(output)
    seen, rest = estimate.loadings[0], estimate.part(slice(1, None))
    weighted, noise = seen * estimate.weights, output.noise * output.noise
    error = where(present, reading - estimate.mean[0], 0)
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
