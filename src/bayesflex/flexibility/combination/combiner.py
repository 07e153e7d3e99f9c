"""A fit's forests, and the way from a history and the model's paths to the combined paths."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayesflex.flexibility.combination.archive import Archive, start_of
from bayesflex.flexibility.combination.blend import (
    LEVELS,
    Record,
    blended_paths,
    conformal_stretch,
    member_weights,
)
from bayesflex.flexibility.combination.forest import NO_FOLD, Forest
from bayesflex.flexibility.combination.hindcast import (
    MEAN,
    QUANTILES,
    SCORED_LEVELS,
    few_draws,
    horizon_steps,
    standardised,
    summary,
)
from bayesflex.flexibility.combination.members import (
    MEMBERS,
    Cases,
    Learners,
    centres_and_units,
    forest_features,
    grown_forests,
    ridge_design,
)
from bayesflex.flexibility.combination.predictors import Predictors, predictors
from bayesflex.flexibility.combination.review import LIBRARY, SCORED, Review, days_of, folds_of
from bayesflex.flexibility.components.structure import ModelStructure, metered_rows
from bayesflex.statespace.arguments import Draws

_FEWEST_SCORED = 8
# Day-ahead errors this far apart count as independent.
_INDEPENDENT_HOURS = 3


@dataclass(frozen=True)
class _Outlook:
    """The rows of `frame` that are to be forecast, with the model's summary of them."""

    frame: pd.DataFrame
    rows: np.ndarray
    modelled: np.ndarray


class Combiner:
    """Only the trees are fixed by the fit. All else is learned from the history that a forecast is given.

    The trees saw cases up to the day `grown_until`, and `ranges` has each column's least and greatest value
    until then. `archive` is that of the fitted data, or of a history that continues it.
    """

    def __init__(
        self,
        structure: ModelStructure,
        draws: Draws,
        forests: tuple[Forest, ...],
        typical_error: float,
        grown_until: float,
        ranges: np.ndarray,
        archive: Archive,
    ) -> None:
        self._structure, self._draws = structure, few_draws(draws)
        self.forests, self.typical_error, self.grown_until = forests, typical_error, grown_until
        self.ranges, self.archive, self._other = ranges, archive, archive

    @classmethod
    def learn(cls, structure: ModelStructure, draws: Draws, frame: pd.DataFrame) -> "Combiner | None":
        """None where the data is too short to score the members on."""
        if structure.step_hours > 24:
            return None
        past = frame.iloc[metered_rows(frame)]
        review = Review(structure, few_draws(draws), past, Archive.blank(past))
        if len(review.scored) < _FEWEST_SCORED:
            return None
        reading, days = review.reading.ravel(), days_of(structure, past.index)
        typical_error = max(float(np.nanmean(np.abs(reading - review.modelled[:, MEAN]))), 1e-6)
        ranges = np.array([past.min(), past.max()])
        bare = cls(structure, draws, (), typical_error, float(days[-1]), ranges, review.archive)
        known, rows, modelled = bare._predictors(review, None)
        bare.forests = grown_forests(known, modelled, reading, folds_of(days[rows]))
        bare.brought_up_to(frame)
        return bare

    def brought_up_to(self, frame: pd.DataFrame) -> Archive:
        """The entries that a forecast from the last reading of `frame` needs."""
        review = self._review(self._steadied(frame.iloc[metered_rows(frame)]))
        self._record(review, self._learners(review))
        archive, steps = review.archive, horizon_steps(self._structure)
        whole = {o: entry for o, entry in archive.hindcasts.items() if o + steps <= len(review.past)}
        scored = {origin: archive.forecasts[origin] for origin in review.origins[review.scored].tolist()}
        return replace(Archive.blank(review.past), hindcasts=whole, forecasts=scored)

    def combined(
        self,
        fitted: pd.DataFrame,
        frame: pd.DataFrame,
        rows: slice,
        demand: np.ndarray,
        modelled: np.ndarray,
        baseline: np.ndarray,
    ) -> np.ndarray:
        """The combined paths (draw, time) for `rows` of `frame`, from the model's own unbounded ones."""
        structure, origin = self._structure, metered_rows(frame).stop
        if not origin:
            return demand
        frame, coming = self._steadied(frame), np.arange(rows.start, rows.stop)
        own = summary(structure, demand, modelled, baseline, SCORED_LEVELS)
        review = self._review(frame.iloc[:origin])
        learners = self._learners(review, _Outlook(frame.iloc[: rows.stop], coming, own))
        parts = [self._record(review, learners)]
        # A history that starts afresh, after a gap, still has the fitted data to learn from.
        if count := min(metered_rows(fitted).stop, fitted.index.searchsorted(frame.index[0])):
            before = self._review(self._steadied(fitted.iloc[:count]))
            first = self._learners(before)
            parts.insert(0, self._record(before, first))
            learners = Learners(first.cases.then(learners.cases), self.typical_error)
        leads = review.rows.shape[1]
        quantiles, reading, day = (
            np.concatenate(each)[-SCORED * leads :] for each in zip(*parts, strict=True)
        )
        if len(reading) < _FEWEST_SCORED * leads:
            return demand
        seen = ~np.isnan(reading)
        record = Record(quantiles[seen], reading[seen], day[seen])

        count = len(learners.cases.day) - len(coming)
        library = slice(max(0, count - LIBRARY * leads), count)
        learners.forget()
        others = learners.quantiles(slice(count, None), library, LEVELS)
        limits = standardised(structure, np.array(structure.scale.limits(frame["demand"].to_numpy())))
        # Scored hindcasts start twice a day.
        worth = max(1, 12 / max(_INDEPENDENT_HOURS, structure.step_hours)) / leads
        weights = member_weights(record, limits, worth)
        stretch = conformal_stretch(record, weights, limits, worth)
        lead_hours = structure.step_hours * (coming + 1 - origin)
        scale = structure.scale
        return blended_paths(demand, scale.mean + scale.deviation * others, weights, stretch, lead_hours)

    def _steadied(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The screen cuts spikes to the most extreme other value, so a new record moves all earlier ones.

        Here those of the fitted period stay cut as they were, which keeps the archive valid.
        """
        table, inputs = frame.to_numpy(copy=True), frame.columns != "demand"
        fitted = days_of(self._structure, frame.index[metered_rows(frame)]) <= self.grown_until
        table[: fitted.sum(), inputs] = table[: fitted.sum(), inputs].clip(*self.ranges[:, inputs])
        return pd.DataFrame(table, frame.index, frame.columns)

    def _review(self, past: pd.DataFrame) -> Review:
        steps = horizon_steps(self._structure)
        if start_of(past) == self.archive.start:
            self.archive = archive = self.archive.following(past, steps)
        else:
            self._other = archive = self._other.following(past, steps)
        return Review(self._structure, self._draws, past, archive)

    def _predictors(
        self, review: Review, outlook: _Outlook | None
    ) -> tuple[Predictors, np.ndarray, np.ndarray]:
        """The predictors, rows and model's means of the review's cases, and then of the outlook's."""
        outlook = outlook or _Outlook(review.past, np.empty(0, dtype=int), review.modelled[:0])
        origins = review.origins.repeat(review.rows.shape[1]), np.full(len(outlook.rows), len(review.past))
        rows = np.r_[review.rows.ravel(), outlook.rows]
        modelled = np.vstack([each.modelled[:, : QUANTILES.start] for each in (review, outlook)])
        latest = np.pad(
            review.latest, ((0, len(outlook.frame) - len(review.past)), (0, 0)), constant_values=np.nan
        )
        known = predictors(
            self._structure,
            outlook.frame,
            latest,
            np.concatenate(origins),
            rows,
            modelled,
            self.typical_error,
        )
        return known, rows, modelled

    def _learners(self, review: Review, outlook: _Outlook | None = None) -> Learners:
        known, rows, modelled = self._predictors(review, outlook)
        kept, origins, leads = review.archive.leaves, review.origins.tolist(), review.rows.shape[1]
        new = np.array([origin not in kept for origin in origins], dtype=bool)
        wanted = np.r_[np.flatnonzero(new.repeat(leads)), review.rows.size : len(rows)]
        features = forest_features(known, wanted)
        found = np.stack([forest.leaves(x) for forest, x in zip(self.forests, features, strict=True)], axis=1)
        for number, origin in enumerate(review.origins[new].tolist()):
            kept[origin] = found[review.cases(number, number + 1)]
        leaves = np.concatenate([*(kept[origin] for origin in origins), found[new.sum() * leads :]])
        day = days_of(self._structure, (outlook.frame if outlook else review.past).index)[rows]
        reading = np.r_[review.reading.ravel(), np.full(len(rows) - review.rows.size, np.nan)]
        fold = np.where(day <= self.grown_until, folds_of(day), NO_FOLD)
        cases = Cases(day, fold, reading, *centres_and_units(known, modelled), ridge_design(known), leaves)
        return Learners(cases, self.typical_error)

    def _record(self, review: Review, learners: Learners) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The members' quantiles for the scored cases, each from earlier ones, with the readings and days."""
        kept, found = review.archive.forecasts, [np.empty((0, len(MEMBERS), len(SCORED_LEVELS)))]
        for number in review.scored:
            if (origin := int(review.origins[number])) not in kept:
                asked = review.cases(number, number + 1)
                others = learners.quantiles(asked, review.library(number), SCORED_LEVELS)
                kept[origin] = np.hstack([review.modelled[asked, None, QUANTILES], others]).astype(np.float32)
            found.append(kept[origin])
        day = learners.cases.day[: review.rows.size].reshape(review.rows.shape)
        return np.concatenate(found), review.reading[review.scored].ravel(), day[review.scored].ravel()
