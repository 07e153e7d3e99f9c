"""The errors that sites share, and pairing the sites' draws so that their sum has them.

Sites share slow errors, such as a cold spell, more than quick ones. So their one-step errors are split by
period, and each band gets a few common factors. Those drive a Gaussian copula, by whose ranks each site's
own draws are rearranged at each time, as in ensemble copula coupling.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import fft, linalg, special

from bayesflex.data.wording import listing
from bayesflex.errors import warn

# The shortest period in each band, in hours.
BANDS = {"over a day": 24.0, "6 to 24 hours": 6.0, "under 6 hours": 0.0}
_FACTORS = 12
_FEWEST_SHARED = 24


@dataclass(frozen=True, eq=False)
class SharedErrors:
    """`loadings` is (site, band, factor); what their squares leave of 1 is the site's own."""

    loadings: np.ndarray
    step_hours: float

    @classmethod
    def estimate(cls, errors: pd.DataFrame, step_hours: float) -> "SharedErrors":
        """From standardised one-step errors (time, site) on a regular grid, with NaN for gaps."""
        bands = _bands(len(errors), step_hours)
        spectra = fft.dct(_completed(errors, bands), norm="ortho", axis=0)
        loadings = np.zeros((errors.shape[1], len(BANDS), _FACTORS))
        for band in np.unique(bands):
            signatures = spectra[bands == band].T
            signatures = signatures / np.linalg.norm(signatures, axis=1, keepdims=True).clip(1e-12)
            axes, sizes, _ = np.linalg.svd(signatures, full_matrices=False)
            loadings[:, band, : len(sizes)] = (axes * sizes)[:, :_FACTORS]
        return cls(loadings, step_hours)

    def mean_correlation(self) -> pd.Series:
        count = len(self.loadings)
        pairs = (self.loadings.sum(axis=0) ** 2).sum(axis=-1) - (self.loadings**2).sum(axis=(0, 2))
        means = pd.Series(pairs / max(1, count * (count - 1)), list(BANDS), name="correlation")
        return means[self.loadings.any(axis=(0, 2))].rename_axis("period")


class PathCopula:
    """For one forecast, the common random numbers of all sites."""

    def __init__(self, shared: SharedErrors, draws: int, steps: int, rng: np.random.Generator) -> None:
        # The cosine transform mirrors a series at its ends, so those are kept away from the forecast.
        margin = max(1, round(12 / shared.step_hours))
        self._kept = slice(margin, margin + steps)
        self._loadings, self._bands = shared.loadings, _bands(steps + 2 * margin, shared.step_hours)
        self._factors = rng.standard_normal((len(self._bands), draws, _FACTORS), dtype=np.float32)

    def order(
        self, site: int, paths: np.ndarray, rng: np.random.Generator, shared: np.ndarray | None = None
    ) -> np.ndarray:
        """For each sample and time, which of the site's `paths` (draw, time) to take the value from.

        `shared` is a part of the paths whose cause is the same, sample by sample, at all sites.
        """
        spectrum = _mixed(self._factors, self._loadings[site, self._bands], rng)
        innovations = fft.idct(spectrum, norm="ortho", axis=0)[self._kept]
        own = paths if shared is None else paths - shared
        target = (_colouring(own) @ innovations).T
        return _matching(paths, target if shared is None else own.std(axis=0) * target + shared)


class EstimateCopula:
    """The same for one number per draw. Sites that saw the same prices err alike in their response."""

    def __init__(self, shared: SharedErrors, draws: int, rng: np.random.Generator) -> None:
        # Prices vary over hours and days, so the quickest band hardly enters an estimate.
        slow = shared.loadings.any(axis=(0, 2)) & (np.array(list(BANDS.values())) > 0)
        self._loadings = shared.loadings[:, slow]
        self._factors = rng.standard_normal((int(slow.sum()), draws, _FACTORS))

    def order(self, site: int, values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return _matching(values, _mixed(self._factors, self._loadings[site], rng).sum(axis=0))


def _mixed(factors: np.ndarray, loadings: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Standard normals (row, draw) from factors (row, draw, factor) and loadings (row, factor)."""
    common = (factors @ loadings.astype(factors.dtype)[:, :, None])[..., 0]
    own = np.sqrt((1 - (loadings**2).sum(axis=1, keepdims=True)).clip(0))
    return common + own * rng.standard_normal(common.shape)


def _matching(values: np.ndarray, target: np.ndarray) -> np.ndarray:
    """The positions along the first axis that put `values` in the order of `target`."""
    order = np.empty(values.shape, dtype=np.intp)
    np.put_along_axis(order, target.argsort(axis=0), values.argsort(axis=0, kind="stable"), axis=0)
    return order


def _colouring(paths: np.ndarray) -> np.ndarray:
    """The causal filter that gives white noise the paths' own correlation over time."""
    draws, steps = paths.shape
    ranks = paths.argsort(axis=0, kind="stable").argsort(axis=0)
    scores = special.ndtri((ranks + 0.5) / draws)
    sample = scores.T @ scores / max(scores[:, 0] @ scores[:, 0], 1e-12)
    # Few draws of many steps make a noisy matrix, and its noise would pass for the site's own error.
    steady = linalg.toeplitz([sample.diagonal(lag).mean() for lag in range(steps)])
    weight = steps / (steps + draws / 4)
    values, axes = np.linalg.eigh((1 - weight) * sample + weight * steady)
    return np.linalg.cholesky((axes * values.clip(1e-3)) @ axes.T)


def _bands(length: int, step_hours: float) -> np.ndarray:
    """The band of each coefficient of a cosine transform."""
    periods = 2 * length * step_hours / np.arange(length).clip(0.5)
    return (periods[:, None] <= list(BANDS.values())).sum(axis=1)


def _completed(errors: pd.DataFrame, bands: np.ndarray) -> np.ndarray:
    """Gaps filled from the other sites' errors. Left at zero, they would pass for independence."""
    seen, values = errors.notna().to_numpy(), errors.fillna(0).to_numpy(dtype=float, copy=True)
    total, count, rng = values.sum(axis=1), seen.sum(axis=1), np.random.default_rng(0)
    unknown = []
    for site in np.flatnonzero(~seen[count > 0].all(axis=0)):
        here = seen[:, site]
        others = (total - values[:, site]) / (count - here).clip(1)
        shared = here & (count > 1)
        if shared.sum() < _FEWEST_SHARED:
            unknown.append(errors.columns[site])
            values[:, site] = total / count.clip(1)
            continue
        parts = np.column_stack([values[:, site], others, rng.standard_normal(len(here))])
        spectra, guess = fft.dct(parts, norm="ortho", axis=0), np.zeros(len(here))
        for band in np.unique(bands):
            own, common, noise = fft.idct(spectra * (bands == band)[:, None], norm="ortho", axis=0).T
            slope = own[shared] @ common[shared] / max(common[shared] @ common[shared], 1e-12)
            guess += slope * common + noise * (own - slope * common)[shared].std() / max(noise.std(), 1e-12)
        values[:, site] = np.where(here, values[:, site], guess * (count > 0))
    if unknown:
        warn(
            f"{listing(unknown, 5)} have too few readings at the same times as the other sites to show what "
            "errors they share, so they are taken to err with the fleet. Update their fits."
        )
    return values
