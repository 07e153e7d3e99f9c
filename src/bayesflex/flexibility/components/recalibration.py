"""Recalibrating forecasts so that they would have held over the fitted period.

The likelihood has Gaussian errors one step ahead. A day ahead, real errors are often skewed, and wider at
some levels of demand than at others. Each path's distance from the forecast's mean is therefore stretched,
by one factor above the mean and another below, and the whole is shifted. Paths keep their order.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize
from scipy.special import ndtri

from bayesflex.flexibility.components.lagged_residuals import fading_mean
from bayesflex.inference.storage import storable

# The likelihood already sees to the first steps, so the change comes in over about this lead.
_ONSET_HOURS = 2.0
_LEVELS = np.array([0.05, 0.15, 0.3, 0.5, 0.7, 0.85, 0.95])
_KNOTS = 4
_RECENT_HOURS, _LARGEST_ERROR = 168, 4.0
# How far the shift and the log stretches are expected to lie from zero, together and knot by knot.
_SHARED_SD, _OWN_SD = 0.15, 0.2


@storable("spread", usual_error="usual_surprise")
@dataclass(frozen=True)
class Recalibration:
    """The shift, in mean absolute deviations, and the two stretches less one, at `knots` of mean demand.

    `usual_error` is the mean size of the standardised one-step errors in the fitted data.
    """

    knots: tuple[float, ...]
    shift: tuple[float, ...]
    below: tuple[float, ...]
    above: tuple[float, ...]
    usual_error: float = 0.8

    @classmethod
    def learn(
        cls,
        paths: np.ndarray,
        readings: np.ndarray,
        lead_hours: np.ndarray,
        limits: tuple[float, float],
        evidence: float,
    ) -> "Recalibration":
        """Minimise the pinball loss of `paths` (draw, case), which count as `evidence` independent cases."""
        mean, away, size = _centred(paths)
        mean, size, onset = mean[0], size[0], _onset(lead_hours)
        even = np.quantile(mean, np.linspace(0.02, 0.98, _KNOTS))
        knots = (even + np.linspace(even[0], even[-1], _KNOTS)) / 2 + np.arange(_KNOTS) * 1e-9 * size.mean()
        basis = np.array([np.interp(mean, knots, row) for row in np.eye(_KNOTS)]) * onset
        quantiles = np.quantile(away, _LEVELS, axis=0)
        parts = _parts(quantiles, size)
        # Every level, and every case, then counts about equally.
        weights = np.exp(ndtri(_LEVELS)[:, None] ** 2 / 2) / (size + 0.3 * size.mean())
        weights *= 2 * evidence / weights.size
        precision = np.linalg.inv(_SHARED_SD**2 + _OWN_SD**2 * np.eye(_KNOTS))
        rounding = 0.05 * size

        def loss(flat: np.ndarray) -> tuple[float, np.ndarray]:
            terms = flat.reshape(3, _KNOTS)
            values, slopes = _natural(terms)
            free = mean + quantiles + np.einsum("plc,pc->lc", parts, values @ basis)
            miss = readings - free.clip(*limits)
            distance = np.hypot(miss, rounding)
            pinball = distance / 2 + (_LEVELS[:, None] - 0.5) * miss
            by_quantile = (
                -weights * (miss / distance / 2 + _LEVELS[:, None] - 0.5) * (free == free.clip(*limits))
            )
            gradient = np.einsum("plc,lc->pc", parts, by_quantile) @ basis.T * slopes + terms @ precision
            return float((weights * pinball).sum() + (terms @ precision * terms).sum() / 2), gradient.ravel()

        found = minimize(loss, np.zeros(3 * _KNOTS), jac=True, method="L-BFGS-B", options={"maxiter": 60})
        shift, below, above = map(tuple, _natural(found.x.reshape(3, _KNOTS))[0].tolist())
        return cls(tuple(knots.tolist()), shift, below, above)

    def after(self, errors: np.ndarray, step_hours: float) -> "Recalibration":
        """Wider or narrower, as the latest of these standardised one-step errors have been."""
        sizes = np.nan_to_num(np.minimum(np.abs(errors), _LARGEST_ERROR), nan=self.usual_error)
        rate = min(step_hours / _RECENT_HOURS, 1 / 60)
        latest = fading_mean(np.r_[self.usual_error, sizes], rate)[-1]
        # Quiet spells end without notice, so they narrow the bands less than rough ones widen them.
        factor = float(np.clip(max(latest / self.usual_error, np.sqrt(latest / self.usual_error)), 0.7, 2))
        shift, below, above = (np.array(values) for values in (self.shift, self.below, self.above))
        scaled = [
            tuple(values) for values in (factor * shift, factor * (below + 1) - 1, factor * (above + 1) - 1)
        ]
        return replace(self, shift=scaled[0], below=scaled[1], above=scaled[2])

    def with_usual_error(self, errors: np.ndarray) -> "Recalibration":
        return replace(self, usual_error=float(np.nanmean(np.minimum(np.abs(errors), _LARGEST_ERROR))))

    def apply(self, paths: np.ndarray, lead_hours: np.ndarray) -> np.ndarray:
        """The reshaped `paths` (..., draw, time)."""
        mean, away, size = _centred(paths)
        return paths + _onset(lead_hours) * (self._at(mean) * _parts(away, size)).sum(axis=0)

    def pull_back(self, paths: np.ndarray, lead_hours: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The gradient of Σ weights · apply(paths) by `paths`."""
        mean, away, size = _centred(paths)
        (shift, below, above), acting = self._at(mean), weights * _onset(lead_hours)
        by_away = acting * np.where(away > 0, above, below) + np.sign(away) * _over_draws(acting * shift)
        by_mean = acting * (self._slopes_at(mean) * _parts(away, size)).sum(axis=0)
        return weights + by_away + _over_draws(by_mean - by_away)

    def _at(self, mean: np.ndarray) -> np.ndarray:
        return np.array(
            [np.interp(mean, self.knots, values) for values in (self.shift, self.below, self.above)]
        )

    def _slopes_at(self, mean: np.ndarray) -> np.ndarray:
        slopes = np.diff([self.shift, self.below, self.above]) / np.diff(self.knots)
        return np.pad(slopes, ((0, 0), (1, 1)))[:, np.searchsorted(self.knots, mean)]


def _natural(terms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The shift as it is and the stretches from their logs, with their slopes."""
    stretches = np.exp(terms[1:])
    return np.vstack([terms[:1], stretches - 1]), np.vstack([np.ones_like(terms[:1]), stretches])


def _over_draws(values: np.ndarray) -> np.ndarray:
    return values.mean(axis=-2, keepdims=True)


def _centred(paths: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    away = paths - _over_draws(paths)
    return _over_draws(paths), away, _over_draws(np.abs(away))


def _parts(away: np.ndarray, size: np.ndarray) -> np.ndarray:
    return np.array([np.broadcast_to(size, away.shape), np.minimum(away, 0), np.maximum(away, 0)])


def _onset(lead_hours: np.ndarray) -> np.ndarray:
    return -np.expm1(-lead_hours / _ONSET_HOURS)
