"""Plots of bids, price signals and backtests."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayesflex.control import PriceDesign
from bayesflex.markets import BidBacktest, DayAheadBid, VolumeBid
from bayesflex.reporting.style import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    fan,
    legend_above,
    literal,
    new_figure,
    one_panel,
    steps,
    time_axis,
)

if TYPE_CHECKING:
    from bayesflex.flexibility.forecasting.forecast import Forecast

_DETAIL = pd.Timedelta(days=7)


def volume_plot(bid: VolumeBid, forecast: "Forecast | None" = None, *, ax: Axes | None = None) -> Figure:
    """The volumes to buy, over the forecast's bands.

    Parameters
    ----------
    bid : VolumeBid
        From `bid_volume`.
    forecast : Forecast, optional
        The one that the bid was made from. Without it there are no bands.
    ax : matplotlib.axes.Axes, optional
        Draw here, and not in a new figure.

    Returns
    -------
    matplotlib.figure.Figure
    """
    figure, panel = one_panel(ax, (9, 4))
    if forecast is not None:
        fan(panel, bid.volume.index, forecast.demand.to_numpy())
    steps(panel, bid.mean, color=BLUE, linewidth=1, label="forecast mean")
    steps(panel, bid.volume, color=ORANGE, label="bid")
    panel.set_ylabel(literal(bid.unit))
    time_axis(panel, bid.volume.index)
    legend_above(panel)
    return figure


def order_plot(bid: DayAheadBid) -> Figure:
    """The price scenarios, and the range of what the order buys in them.

    Parameters
    ----------
    bid : DayAheadBid
        From `bid_day_ahead`.

    Returns
    -------
    matplotlib.figure.Figure
    """
    figure, (prices, power) = new_figure(2, 1, (9, 6), sharex=True)
    scenarios, index = bid.scenarios.to_numpy().T, bid.order.index
    fan(prices, index, scenarios)
    prices.set_ylabel("spot scenarios, per MWh")
    bought = bid.order.bought(scenarios)
    for profile in np.unique(bought[:60], axis=0):
        steps(power, pd.Series(profile, index), color=GREY, linewidth=0.7, alpha=0.4)
    power.plot([], [], color=GREY, linewidth=0.7, label="in one scenario")
    steps(power, pd.Series(bought.mean(axis=0), index), color=ORANGE, linewidth=2, label="mean")
    power.set_ylabel(f"bought, {literal(bid.order.unit)}")
    time_axis(power, index)
    legend_above(prices)
    legend_above(power)
    return figure


def frontier_plot(frontier: pd.DataFrame, *, ax: Axes | None = None) -> Figure:
    """Expected cost against CVaR.

    Parameters
    ----------
    frontier : DataFrame
        From `DayAheadBid.frontier`.
    ax : matplotlib.axes.Axes, optional
        Draw here, and not in a new figure.

    Returns
    -------
    matplotlib.figure.Figure
    """
    figure, panel = one_panel(ax, (6.5, 4.5))
    panel.plot(frontier["cvar"], frontier["expected_cost"], "o-", color=BLUE)
    for point, rows in frontier.groupby(["cvar", "expected_cost"]):
        label = "w = " + ", ".join(f"{weight:g}" for weight in rows.index)
        panel.annotate(label, point, xytext=(6, 6), textcoords="offset points")
    panel.set(xlabel="CVaR of the day's cost", ylabel="expected cost")
    panel.ticklabel_format(useOffset=False)
    panel.margins(0.15)
    return figure


def design_plot(design: PriceDesign) -> Figure:
    """A price signal, and the demand that it should bring about beside its target.

    Parameters
    ----------
    design : PriceDesign
        From `design_price` or `DayAheadBid.signal`.

    Returns
    -------
    matplotlib.figure.Figure
    """
    figure, (power, price) = new_figure(2, 1, (9, 5.5), sharex=True, height_ratios=(2, 1))
    fan(power, design.price.index, design.demand.to_numpy())
    steps(power, design.target, color=ORANGE, label="target")
    power.set_ylabel(f"demand, {literal(design.demand.attrs['units'])}")
    steps(price, design.price, color=BLACK)
    price.set_ylabel("price sent")
    time_axis(price, design.price.index)
    legend_above(power)
    return figure


def bid_backtest_plot(backtest: BidBacktest) -> Figure:
    """The saving as it builds up, and the last week in detail.

    Parameters
    ----------
    backtest : BidBacktest
        From `backtest_bids`.

    Returns
    -------
    matplotlib.figure.Figure
    """
    figure, (saved, power, sent, market) = new_figure(4, 1, (10, 9), height_ratios=(2, 2, 1, 1))
    ledger, suffix = backtest.ledger, "" if backtest.measured else " (estimated)"
    for name, other, colour in (("potential", backtest.potential, GREEN), ("saving", ledger, BLUE)):
        saved.plot((backtest.baseline["cost"] - other["cost"]).cumsum(), color=colour, label=name + suffix)
    saved.set_ylabel("money saved so far")
    time_axis(saved, ledger.index)
    week = ledger[ledger.index > ledger.index[-1] - _DETAIL]
    steps(power, week["bought"], color=ORANGE, label="bought")
    steps(power, week["demand"], color=BLUE, linewidth=1, label="drawn")
    steps(sent, week["price"], color=BLACK, linewidth=1)
    steps(market, week["spot"], color=GREY)
    labels = literal(ledger.attrs["units"]["demand"]), "price sent", "spot, per MWh"
    for panel, label in zip((power, sent, market), labels, strict=True):
        panel.set_ylabel(label)
        time_axis(panel, week.index)
    legend_above(saved)
    legend_above(power)
    return figure
