"""Re-planning the recorded days that lie ahead."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesflex.control.horizon import measured_by
from bayesflex.data.frames import usual_step
from bayesflex.data.wording import moment
from bayesflex.errors import InputError, warn
from bayesflex.markets.day_ahead.guards import failures, judged, reading_checks
from bayesflex.markets.day_ahead.replanning import revise
from bayesflex.markets.day_ahead.rules import as_time
from bayesflex.markets.trading.delivery import Site, outlook
from bayesflex.markets.trading.record import BidRecord
from bayesflex.markets.trading.sealed import digest, plain_table


def replan(
    fit: Any,
    records: Sequence[BidRecord],
    now: str | pd.Timestamp,
    *,
    history: Any = None,
    future: Any = None,
) -> list[BidRecord]:
    """Revise the rest of the signal from the newest readings, so that it delivers what was bought.

    Parameters
    ----------
    fit : Fit or Fleet
        The site, updated with its newest readings, and its state of charge if it was fitted with one.
    records : list of BidRecord
        Today's, and tomorrow's if it has its signal: a site that anticipates answers to both at once.
    now : str or Timestamp
        The intervals that start from then on are revised.
    history, future
        As for `bid_day_ahead`. The prices sent so far today are the record's.

    Returns
    -------
    list of BidRecord
        In the same order. Re-planning again from the same time, readings and trades changes nothing.
    """
    signal = pd.concat([each.signal for each in records]) if records else pd.DataFrame()
    if signal.empty or signal.index.to_series().diff().nunique() != 1:
        raise InputError("Re-planning needs the records of days that follow each other, the earliest first.")
    now, last = as_time(now, signal.index.tz), records[-1]
    ahead = signal[signal.index >= now]
    if ahead.empty:
        raise InputError(
            f"The signal's last interval starts at {moment(signal.index[-1])}, so nothing is left to revise."
        )
    site, terms, steering = Site.of(fit, history, future), last._terms, last._steering
    assert steering is not None
    site.check(last.order, last._readings)
    known = site.known.reindex(site.known.index.union(signal.index)).asfreq(usual_step(signal.index))
    unmetered = known.index > known["demand"].last_valid_index()
    known["price"] = known["price"].mask(unmetered & known.index.isin(signal.index), signal["price"])
    for failure in failures(judged(reading_checks(site.fit, known, ahead.index[0])[:1], last._guards)):
        warn(failure)
    readings = known[["demand", *measured_by(site.fit)]].loc[signal.index[0] - pd.Timedelta(days=1) :]
    inputs = digest([plain_table(readings[readings.index < now]), plain_table(ahead[["target"]])])
    if all(each._terms.revised_on == inputs for each in records):
        return list(records)
    planned = pd.concat([each._steered["planned"] for each in records])[ahead.index]
    sampling = {"draws": terms.draws, "random_seed": terms.random_seed}
    revision = revise(site.fit, known, ahead["target"], np.r_[planned, last._guess], steering, **sampling)
    expected = outlook(revision.predictor, revision.prices, ahead["target"], terms.random_seed)
    tables = [each._steered.copy() for each in records]
    for table in tables:
        table.update(expected)
    return [
        replace(each, _table=table, _terms=replace(each._terms, revised_on=inputs))
        for each, table in zip(records, tables, strict=True)
    ]
