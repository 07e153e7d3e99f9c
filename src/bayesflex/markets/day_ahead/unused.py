"""Finding the inputs that were given to a day-ahead bid, but had no bearing on it."""

import pandas as pd

from bayesflex.control.horizon import Horizon
from bayesflex.data.frames import usual_step
from bayesflex.data.wording import moment
from bayesflex.markets.day_ahead.day import BiddingDay
from bayesflex.markets.day_ahead.rules import intervals, local_time
from bayesflex.markets.day_ahead.settings import BidOptions
from bayesflex.markets.prices import RECENT, on_intervals
from bayesflex.markets.settlement import Prices


def unused_prices(
    day: BiddingDay, options: BidOptions, spot: pd.Series | None, imbalance: Prices | None
) -> list[str]:
    start = options.on_market_clock(day.index[0])
    gate = options.rules.gate_closure(start)
    recent = intervals(local_time(start) - RECENT, gate, usual_step(day.horizon.history.index))
    window = f"the four weeks up to the gate at {moment(gate)}"
    priced = pd.Series(False, recent) if spot is None else on_intervals(spot, recent, "spot").notna()
    found = []
    if spot is not None and spot.loc[spot.index >= recent[0]].loc[lambda s: s.index < start].isna().all():
        found.append(f"The spot prices are not used: none lies in {window}. Give recent ones.")
    if imbalance is None:
        return found
    if options.deviation_cost is not None:
        found.append(
            "The imbalance prices are not used, since deviation_cost is given. Leave one of them out."
        )
    elif not pd.DataFrame(on_intervals(imbalance, recent, "imbalance"))[priced].notna().any(axis=None):
        found.append(
            f"The imbalance prices are not used, so imbalance is charged at a guess of "
            f"{day.deviation_cost:.2f} per MWh. Give imbalance and spot prices for {window}."
        )
    return found


def unused_tables(
    day: BiddingDay,
    history: pd.DataFrame | None,
    future: pd.DataFrame | pd.Series | None,
    committed: pd.Series | None,
) -> list[str]:
    horizon, found = day.horizon, []
    last, start = horizon.history.index[-1], day.index[0]
    if history is not None and history["demand"][history.index <= last].isna().all():
        found.append(
            f"The history is not used: it has no reading from before the gate, and the last one used is at "
            f"{moment(last)}. Give earlier readings, or a later day."
        )
    if future is not None and not _informs(future, horizon, history):
        found.append(
            f"The future is not used: the bid sets the prices from {moment(start)} on, and needs from it "
            "only those announced before then, and the fit's covariates. Check its dates, or leave it out."
        )
    if committed is not None and pd.isna(day.committed).all():
        found.append(
            f"The committed volumes are not used: none lies between the last reading, at {moment(last)}, and "
            f"{moment(start)}. Give those of the day before delivery."
        )
    return found


def unused_readings(known: pd.DataFrame, future: object, gate: pd.Timestamp) -> list[str]:
    if not isinstance(future, pd.DataFrame) or "demand" not in future:
        return []
    times = future["demand"].dropna().index
    newer = times[(times > known["demand"].last_valid_index()) & (times + usual_step(known.index) <= gate)]
    if newer.empty:
        return []
    return [
        f"The future holds {len(newer):,} newer reading(s), up to {moment(newer.max())}, which are not used. "
        "Take them in with update (`bayesflex update`), or give them as history= (--history)."
    ]


def _informs(future: pd.DataFrame | pd.Series, horizon: Horizon, history: pd.DataFrame | None) -> bool:
    table = future.to_frame("price") if isinstance(future, pd.Series) else future.rename(columns=str)
    # A history may lack prices and covariates, which the future then supplies.
    first = horizon.frame.index[0] if history is None else min(horizon.frame.index[0], history.index.min())
    table = table[(table.index >= first) & (table.index <= horizon.frame.index[-1])]
    table = table.reindex(columns=horizon.frame.columns)
    announced = table["price"].where(table.index < horizon.stretch[0])
    return bool(table.assign(price=announced).notna().any(axis=None))
