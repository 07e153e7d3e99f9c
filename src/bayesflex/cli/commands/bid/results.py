"""What `bayesflex bid` prints and writes. Every check comes before the first file is written."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesflex.cli.commands.bid.export import Export
from bayesflex.data.writer import write_table
from bayesflex.errors import warn
from bayesflex.flexibility.forecasting.forecast import Forecast
from bayesflex.markets import CurveOrder, DayAheadBid, ExclusiveGroup, FlexiOrder, VolumeBid
from bayesflex.markets.day_ahead.orders import Order
from bayesflex.markets.prices import complete

Result = tuple[str, dict[str, Any]]


def volume_result(
    bid: VolumeBid, forecast: Forecast, costs: tuple[float, float], currency: str, export: Export
) -> Result:
    order = replace(CurveOrder.fixed(bid.volume, bid.unit), currency=currency)
    currency, remarks = _named(currency, export)
    table = export.table(order) if export.minutes or export.rounding else bid.to_frame().assign(unit=bid.unit)
    written = export.write(order, table, lambda plots: {"": plots.volume_plot(bid, forecast)})
    lines = [
        f"Volumes in {bid.unit}",
        _shown(bid.to_frame()),
        f"Cost of missing in {currency}, at {costs[0]:g} per MWh short and {costs[1]:g} per MWh long",
        _money(bid.costs.rename(index={"mean": "buying the mean"})),
        *remarks,
        *(f"Wrote {path}" for path in written),
    ]
    result = {
        "unit": bid.unit,
        "currency": currency,
        "short_cost": costs[0],
        "long_cost": costs[1],
        "costs": bid.costs.to_dict("index"),
        "bid": _records(bid.to_frame()),
        "files": written,
    }
    return "\n".join(lines), result


def day_ahead_result(
    bid: DayAheadBid, export: Export, show_frontier: bool, cleared: pd.Series | None, signal: Path | None
) -> Result:
    table, costs, day = (
        export.table(bid.order),
        bid.costs,
        bid.options.on_market_clock(bid.order.index[0]).date(),
    )
    frontier = bid.frontier() if show_frontier else None
    order = export.as_sent(bid.order)
    design = None
    if cleared is not None:
        warn(
            "The signal is for the order that this run made, as it would clear at these prices. For one that "
            "was sent earlier, use `bid --records` and `bayesflex signal`.",
            "result-assumed",
        )
        design = bid.signal(cleared, order.clear(complete(cleared, order.index, "--cleared")))

    def draw(plots: Any) -> dict[str, Any]:
        figures = {"": plots.order_plot(bid)}
        figures |= {} if frontier is None else {"_frontier": plots.frontier_plot(frontier)}
        return figures | ({} if design is None else {"_signal": plots.design_plot(design)})

    written = export.write(bid.order, table, draw)
    (currency, remarks), saving = _named(order.currency, export), bid.saving()
    lines = [
        f"For {day}: {described(order)}.",
        f"The model's costs in {currency}, with imbalance at {bid.deviation_cost:.2f} and stored energy at "
        f"{bid.energy_value:.2f} per MWh",
        _money(costs),
        "Saving over the baseline: {0} {3} (90% band {1} to {2})".format(*_amounts(saving), currency),
        *remarks,
    ]
    result = {
        "day": day,
        "currency": currency,
        "costs": costs.to_dict("index"),
        "saving": saving.to_dict(),
        "checks": bid.checks.to_dict("index"),
        "order": table.to_dict("records"),
        "files": written,
    }
    if frontier is not None:
        lines += ["By risk weight", _money(frontier)]
        result["frontier"] = _records(frontier)
    if design is not None:
        miss = design.miss()
        lines += [
            f"Price signal, and demand in {order.unit} with its 90% band",
            _shown(design.to_frame()),
            "Expected imbalance: {mean:.0%} of the energy (90% band {lower:.0%} to {upper:.0%})".format(
                **miss
            ),
        ]
        result |= {"signal": _records(design.to_frame()), "miss": miss.to_dict()}
        if signal:
            write_table(design.to_frame().assign(target_unit=order.unit), signal)
            written.append(signal)
    return "\n".join([*lines, *(f"Wrote {path}" for path in written)]), result


def described(order: Order) -> str:
    if isinstance(order, ExclusiveGroup):
        count = order.profiles.shape[1]
        return f"an exclusive group of {count} profile{'s' * (count > 1)}"
    if isinstance(order, FlexiOrder):
        return f"fixed volumes and {sum(power > 0 for _, power in order.flexible)} flexi orders"
    assert isinstance(order, CurveOrder)
    return "price-dependent curves" if order.volumes.nunique(axis=1).max() > 1 else "fixed volumes"


def _named(currency: str, export: Export) -> tuple[str, list[str]]:
    """The currency to show, and a remark if it had to be assumed."""
    if currency:
        return currency, []
    assumed = (export.contracts and export.contracts.currency) or "EUR"
    return assumed, [f"No currency was named, so {assumed} is assumed. Name one with --currency."]


def _shown(table: pd.DataFrame) -> str:
    def plain(value: float) -> str:
        return np.format_float_positional(round(value, 9) + 0.0, precision=5, fractional=False, trim="-")

    return table.to_string(float_format=plain, max_rows=100, index_names=False)


def _money(table: pd.DataFrame) -> str:
    cells = np.reshape(_amounts(table), table.shape)
    return pd.DataFrame(cells, table.index, table.columns).to_string(index_names=False)


def _amounts(values: pd.Series | pd.DataFrame) -> list[str]:
    """To the cent, or finer for a site whose whole day costs less than one unit."""
    amounts = values.to_numpy().ravel()
    digits = 2 if np.abs(amounts).max() >= 1 else 4
    return [f"{round(amount, digits) + 0.0:,.{digits}f}" for amount in amounts]


def _records(table: pd.DataFrame) -> list[dict[str, Any]]:
    return table.reset_index().to_dict("records")
