"""The readings that events are verified on, and which of them show the site undisturbed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayesflex.data.frames import as_pandas, check_fittable, regular_frame, step_hours
from bayesflex.data.wording import spans
from bayesflex.errors import InputError
from bayesflex.events.schedule import LONGEST_ROWS, Event, coarsest_step
from bayesflex.flexibility.models.columns import chosen_columns
from bayesflex.flexibility.screening.screen import Screen


def checked_table(data: Any, covariates: Sequence[str] | str | None) -> pd.DataFrame:
    """Demand and the covariates that vary, with their gaps. A given baseline is one more covariate."""
    data, covariates = as_pandas(data), (covariates,) if isinstance(covariates, str) else covariates
    frame = regular_frame(
        chosen_columns(data, covariates, False, ()) if isinstance(data, pd.DataFrame) else data
    )
    check_fittable(frame.filter(["demand"]) if "demand" in frame else frame, needs_price=False)
    frame = frame.loc[:, frame.nunique() > 1]
    return frame.rename(columns={"baseline": "given baseline"}).rename(columns=str).rename_axis("time")


@dataclass(frozen=True)
class Readings:
    """`quiet` is demand with NaN wherever it must not inform the counterfactual. The margins are in rows."""

    table: pd.DataFrame
    quiet: pd.Series
    events: list[Event]
    before: int
    after: int

    @classmethod
    def of(
        cls, table: pd.DataFrame, events: list[Event], hours: tuple[float, float], screen: Screen
    ) -> tuple["Readings", list[str]]:
        """Also a message on any faults. Each event that cannot be verified gets its reason."""
        before, after = (int(np.ceil(each / step_hours(table.index) - 1e-9)) for each in hours)
        quiet = table["demand"].where(table.drop(columns="demand").notna().all(axis=1))
        for event in (each for each in events if each.stop):
            quiet.iloc[max(event.first - before, 0) : event.stop + after] = np.nan
        # An event during a shutdown must not be credited with the shutdown.
        faults = screen.faults(quiet.to_frame()).loc[lambda reasons: reasons != "shutdown"]
        readings = cls(table, quiet.mask(table.index.isin(faults.index)), events, before, after)
        dead = table.index.isin(faults.index[faults.isin(["zeros", "stuck"])])
        events = [replace(event, problem=event.problem or readings._problem(event, dead)) for event in events]
        found = table.index.isin(faults.index[faults != "excluded"])
        message = (
            f"{found.sum():,} reading(s) look faulty, and are left out of the counterfactual: "
            f"{spans(table.index, found)}. If they are real, pass screen=False (--no-screen)."
        )
        return replace(readings, events=events), [message] * bool(found.any())

    def _problem(self, event: Event, dead: np.ndarray) -> str:
        rows, demand = self.table.iloc[event.first : event.stop], self.table["demand"].to_numpy()
        for name, column in rows.items():
            if column.isna().any():
                what = "readings are" if name == "demand" else f"the covariate {name!r} is"
                return f"{what} missing at {spans(rows.index, column.isna().to_numpy())}"
        beside = [
            row for row in (event.first - self.before - 1, event.stop + self.after) if 0 <= row < len(dead)
        ]
        if any(dead[row] and (rows["demand"] == demand[row]).any() for row in beside):
            return "the meter looks dead or stuck"
        return f"it is longer than {LONGEST_ROWS:,} intervals" * (len(rows) > LONGEST_ROWS)

    def coarsened(self) -> "Readings":
        """On steps of up to an hour, so that the rows which are taken together reach over more days."""
        inside = [event for event in self.events if not event.problem]
        size, start = coarsest_step(self.table.index, inside, (self.before, self.after))
        if size == 1:
            return self
        count = (len(self.table) - start) // size
        values = np.column_stack([self.quiet, self.table])[start : start + count * size]
        means, index = values.reshape(count, size, -1).mean(axis=1), self.table.index[start::size][:count]
        events = [
            replace(
                event,
                first=max((event.first - start) // size, 0),
                stop=min(-((start - event.stop) // size), count),
            )
            for event in self.events
        ]
        table = pd.DataFrame(means[:, 1:], index, self.table.columns)
        return Readings(table, pd.Series(means[:, 0], index), events, self.before // size, self.after // size)

    def for_learning(self) -> pd.DataFrame:
        """Covariates are bridged only so that their running means go on: their gaps' rows are not used."""
        frame = self.table.interpolate(limit_direction="both").assign(demand=self.quiet)
        try:
            check_fittable(frame[["demand"]], needs_price=False)
        except InputError as error:
            raise InputError(f"Among the readings that no event affects: {error}") from None
        return frame
