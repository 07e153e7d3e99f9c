"""`bayesflex demo`: the whole path, on simulated water towers."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bayesflex.cli.options.modelling import Method, Modelling
from bayesflex.cli.output import JsonFlag, Seed, check_folder, emit, progress

if TYPE_CHECKING:
    import pandas as pd

    from bayesflex.flexibility.fit import Fit
    from bayesflex.flexibility.forecasting.forecast import Forecast
    from bayesflex.markets.volume import VolumeBid
    from bayesflex.reporting.findings import Turn

_NAME = "Three water towers (simulated)"
_DAYS = 28


def command(
    out: Annotated[Path, typer.Option(metavar="FOLDER", help="Where to write the files.")] = Path("demo"),
    method: Annotated[Method, typer.Option(help="Full sampling, or a quicker approximation.")] = Method.NUTS,
    seed: Seed = 1,
    as_json: JsonFlag = False,
) -> None:
    """Simulate water towers, fit them, forecast tomorrow, bid, and write a report."""
    from bayesflex.flexibility.selection.auto import fit_site
    from bayesflex.markets.volume import bid_volume
    from bayesflex.reporting.findings import turns
    from bayesflex.reporting.report import write_report
    from bayesflex.reporting.wording import number

    check_folder(out)
    out.mkdir(parents=True, exist_ok=True)
    progress(f"Simulating {_DAYS} days of a price experiment on three water towers")
    data, future, metered = _simulate(seed)
    progress("Trying each kind of model, and fitting the best")
    fit = fit_site(data, random_seed=seed, **Modelling(method=method).sampling)
    progress("Forecasting, bidding and checking")
    forecast = fit.forecast(future, horizon="24h")
    bid = bid_volume(forecast, short_cost=20, long_cost=15, risk_weight=0.5)
    answers = turns(fit, 0.9)
    files = [
        *_write_results(out, fit, future, forecast, bid),
        *_write_plots(out, fit, answers[0], forecast, bid, metered),
    ]
    files.append(out / "report.html")
    diagnosis = write_report(
        fit, files[-1], name=_NAME, forecast=forecast, bid=bid, data=metered.to_frame().join(future)
    )
    lines = [
        fit.notes[0],
        *(f"When {turn.cause}, the towers turn {turn.direction} by up to {turn.power}." for turn in answers),
        f"Tomorrow: {number(forecast.expected.sum())} kWh expected, {number(bid.volume.sum())} kWh bid, "
        f"and the simulated towers then drew {number(metered.sum())} kWh.",
        diagnosis.headline,
        f"Wrote {', '.join(file.name for file in files)} in {out}. Open {files[-1]} first.",
    ]
    result = {"parameters": fit.summary().to_dict("index"), "status": diagnosis.status, "files": files}
    emit("\n".join(lines), result, as_json)


def _simulate(seed: int) -> tuple["pd.DataFrame", "pd.DataFrame", "pd.Series"]:
    """The experiment, the next two days' prices, and what the towers draw on the first of those days."""
    import pandas as pd

    from bayesflex.plants import experiment, simulated_prices, water_towers

    plant = water_towers(random_seed=seed)
    data = experiment(plant, _DAYS - 1, random_seed=seed)
    coming = pd.date_range(data.index[-1], periods=73, freq="h", name="time")[1:]
    price = simulated_prices(coming, seed)["spot"].clip(data["price"].min(), data["price"].max())
    # The towers plan a day ahead, so on the last fitted day they must already see the forecast's prices.
    last_day = pd.DataFrame({"demand": plant(price, 24), "price": price.iloc[:24]})
    last_day.attrs, price = data.attrs, price.iloc[24:]
    return pd.concat([data, last_day]), price.to_frame("price"), plant(price, 24).rename("demand")


def _write_results(
    out: Path, fit: "Fit", future: "pd.DataFrame", forecast: "Forecast", bid: "VolumeBid"
) -> list[Path]:
    from bayesflex.data.writer import write_table

    tables = {
        out / "data.csv": fit.data,
        out / "future.csv": future,
        out / "forecast.csv": forecast.to_frame(),
        out / "bid.csv": bid.to_frame().assign(unit=bid.unit),
    }
    for path, table in tables.items():
        write_table(table, path)
    fit.save(out / "fit.nc")
    return [*tables, out / "fit.nc"]


def _write_plots(
    out: Path, fit: "Fit", rise: "Turn", forecast: "Forecast", bid: "VolumeBid", metered: "pd.Series"
) -> list[Path]:
    from bayesflex.reporting.forecast_plots import forecast_plot
    from bayesflex.reporting.response_plots import curves_plot, step_response_plot
    from bayesflex.reporting.style import save_figure

    figures = {
        out / "forecast.png": forecast_plot(forecast, metered, bid.volume),
        out / "response.png": step_response_plot(fit, rise.step, from_price=rise.usual),
        out / "curves.png": curves_plot(fit),
    }
    for path, figure in figures.items():
        save_figure(figure, path)
    return list(figures)
