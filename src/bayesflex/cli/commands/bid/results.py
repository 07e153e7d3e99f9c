"""What `bayesflex bid` prints and writes. Every check comes before the first file is written."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from bayesflex.cli.output import PICTURES, TABLES, check_suffix
from bayesflex.data.atomic import write_text
from bayesflex.data.writer import write_table
from bayesflex.errors import InputError
from bayesflex.flexibility.forecasting.forecast import Forecast
from bayesflex.markets import (
    CurveOrder,
    DayAheadBid,
    ExclusiveGroup,
    FlexiOrder,
    MarketRules,
    VolumeBid,
    nordpool_request,
    order_table,
)
from bayesflex.markets.orders import Order
from bayesflex.markets.prices import complete

Result = tuple[str, dict[str, Any]]


@dataclass(frozen=True)
class Export:
    """Where the bid goes, and in what form."""

    out: Path | None
    plot: Path | None
    minutes: int | None
    rounding: bool
    nordpool: Path | None
    portfolio: str
    area: str
    product: str | None
    auction: Path | None
    rules: MarketRules

    def __post_init__(self) -> None:
        check_suffix(self.out, TABLES)
        check_suffix(self.plot, PICTURES)

    def table(self, order: Order) -> pd.DataFrame:
        rules = self.rules if self.rounding or self.nordpool else None
        return order_table(order, minutes=self.minutes, rules=rules)

    def write(self, order: Order, table: pd.DataFrame, draw: Callable[[Any], dict[str, Any]]) -> list[Path]:
        """`draw` takes the module of plots, which is slow to import, and returns figures by suffix."""
        written = []
        if self.nordpool:
            who: dict[str, Any] = {"portfolio": self.portfolio, "area": self.area, "product": self.product}
            body = nordpool_request(
                order, minutes=self.minutes or 15, auction=self._record(), rules=self.rules, **who
            )
            write_text(self.nordpool, json.dumps(body, indent=1, allow_nan=False) + "\n")
            written.append(self.nordpool)
        if self.out:
            write_table(table, self.out)
            written.append(self.out)
        if self.plot:
            from bayesflex.reporting import bid_plots, style

            for suffix, figure in draw(bid_plots).items():
                written.append(self.plot.with_stem(self.plot.stem + suffix))
                style.save_figure(figure, written[-1])
        return written

    def _record(self) -> dict[str, Any] | None:
        try:
            return json.loads(self.auction.read_bytes()) if self.auction else None
        except ValueError as error:
            raise InputError(
                f"{self.auction} is not JSON ({error}). Give the exchange's auction record."
            ) from error


def volume_result(bid: VolumeBid, forecast: Forecast, costs: tuple[float, float], export: Export) -> Result:
    order = CurveOrder.fixed(bid.volume, bid.unit)
    table = export.table(order) if export.minutes or export.rounding else bid.to_frame()
    written = export.write(order, table, lambda plots: {"": plots.volume_plot(bid, forecast)})
    lines = [
        f"Volumes in {bid.unit}",
        _shown(bid.to_frame()),
        f"Cost of missing, at {costs[0]:g} per MWh short and {costs[1]:g} per MWh long",
        _shown(bid.costs.rename(index={"mean": "buying the mean"})),
        *(f"Wrote {path}" for path in written),
    ]
    result = {
        "unit": bid.unit,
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
    order = bid.order.rounded(export.rules) if export.rounding or export.nordpool else bid.order
    design = None
    if cleared is not None:
        design = bid.signal(cleared, order.clear(complete(cleared, order.index, "--cleared")))

    def draw(plots: Any) -> dict[str, Any]:
        figures = {"": plots.order_plot(bid)}
        figures |= {} if frontier is None else {"_frontier": plots.frontier_plot(frontier)}
        return figures | ({} if design is None else {"_signal": plots.design_plot(design)})

    written = export.write(bid.order, table, draw)
    lines = [
        f"For {day}: {_described(order)}.",
        f"The model's costs, with imbalance at {bid.deviation_cost:.2f} and stored energy at "
        f"{bid.energy_value:.2f} per MWh",
        _shown(costs),
    ]
    result = {
        "day": day,
        "costs": costs.to_dict("index"),
        "order": table.to_dict("records"),
        "files": written,
    }
    if frontier is not None:
        lines += ["By risk weight", _shown(frontier)]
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
            write_table(design.to_frame(), signal)
            written.append(signal)
    return "\n".join([*lines, *(f"Wrote {path}" for path in written)]), result


def _described(order: Order) -> str:
    if isinstance(order, ExclusiveGroup):
        return f"an exclusive group of {order.profiles.shape[1]} profiles"
    if isinstance(order, FlexiOrder):
        return f"fixed volumes and {sum(power > 0 for _, power in order.flexible)} flexi orders"
    assert isinstance(order, CurveOrder)
    return "price-dependent curves" if order.volumes.nunique(axis=1).max() > 1 else "fixed volumes"


def _shown(table: pd.DataFrame) -> str:
    return table.to_string(float_format="{:.5g}".format, max_rows=100, index_names=False)


def _records(table: pd.DataFrame) -> list[dict[str, Any]]:
    return table.reset_index().to_dict("records")
