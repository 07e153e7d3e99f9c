"""The part of `bayesflex backtest` that scores forecasts against later readings."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bayesflex.cli.fitted import parse_horizon, read_like
from bayesflex.cli.options.reading import Reading
from bayesflex.cli.output import check_folder, emit, progress, protect_all

if TYPE_CHECKING:
    from bayesflex.flexibility.fit import Fit

_TABLES = ("scores", "scores_by_horizon", "forecasts")

DataFiles = Annotated[
    list[Path] | None,
    typer.Option("--data", metavar="FILE", help="Score forecasts against these later readings (repeatable)."),
]
Reach = Annotated[str, typer.Option("--horizon", metavar="LENGTH", help="How far each forecast reaches.")]
Every = Annotated[str, typer.Option("--every", metavar="LENGTH", help="How far apart the forecasts start.")]
Refit = Annotated[
    str | None, typer.Option("--refit", metavar="LENGTH", help="Fit again this often, such as 14D.")
]


def backtest_forecasts(
    fit: "Fit",
    files: Sequence[Path],
    reading: Reading,
    *,
    horizon: str,
    every: str,
    refit: str | None,
    out: Path | None,
    seed: int,
    as_json: bool,
) -> None:
    """Print the scores, and write them with a plot into the folder `out`. `--start` is the first origin."""
    from bayesflex.data.writer import write_table

    check_folder(out)
    paths = [out / f"{name}.csv" for name in _TABLES] if out else []
    protect_all(paths, files)
    options = dict(reading.options)
    start = options.pop("start", None)
    backtest = fit.backtest(
        read_like(fit, files, Reading(options)),
        horizon=parse_horizon(horizon),
        every=parse_horizon(every),
        start=start,
        refit=parse_horizon(refit),
        random_seed=seed,
        progress=progress,
    )
    summary, by_horizon, written = backtest.summary(), backtest.by_horizon(), list(paths)
    if out:
        from bayesflex.reporting.check_plots import backtest_plot
        from bayesflex.reporting.style import save_figure

        for table, path in zip((summary, by_horizon, backtest.forecasts), paths, strict=True):
            write_table(table, path)
        written.append(out / "scores.png")
        save_figure(backtest_plot(backtest), written[-1])
    result = {
        "unit": fit.unit,
        "origins": backtest.forecasts["origin"].nunique(),
        "summary": summary.to_dict("index"),
        "by_horizon": by_horizon.reset_index().to_dict("records"),
        "files": written,
    }
    emit("\n".join([repr(backtest), *(f"Wrote {path}" for path in written)]), result, as_json)
