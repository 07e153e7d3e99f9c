"""`bayesflex fleet`: fit or update many sites."""

import json
import warnings
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bayesflex.cli.fitted import FLEET_READING, fleet_reading, read_like, remember_reading
from bayesflex.cli.options.modelling import Modelling, with_modelling
from bayesflex.cli.options.reading import Reading, with_reading
from bayesflex.cli.output import JsonFlag, Seed, check_folder, emit, progress, protect
from bayesflex.data.atomic import write_text
from bayesflex.errors import InputError

if TYPE_CHECKING:
    from bayesflex.fleet import FleetRun, Population

_SHOWN = (
    *("status", "method", "needs_nuts", "needs_refit", "readings", "left_out"),
    *("C", "C_lower", "C_upper", "Delta"),
)
_MOST_ROWS_SHOWN = 30
_ADVICE = {
    "needs_nuts": "need NUTS. Run again with --nuts-where-needed, which keeps the others",
    "unconverged": "did not converge. See their warnings, or give more --draws",
    "needs_refit": "have drifted. Run again with --refit, naming each with --site",
}


def _option(flag: str, placeholder: str | None, text: str) -> Any:
    return typer.Option(flag, metavar=placeholder, help=text, show_default=False)


@with_reading
@with_modelling
def command(
    source: Annotated[
        Path, typer.Argument(metavar="SOURCE", help="A folder with a file for each site, or one long table.")
    ],
    out: Annotated[Path, _option("--out", "FOLDER", "Where to write each site's fit and summary.csv.")],
    modelling: Modelling,
    reading: Reading,
    shared: Annotated[
        list[Path] | None, _option("--shared", "FILE", "Prices or weather for all sites (repeatable).")
    ] = None,
    site_column: Annotated[str | None, _option("--site-column", "NAME", "A long table's site names.")] = None,
    sites: Annotated[list[str] | None, _option("--site", "NAME", "Take only this site (repeatable).")] = None,
    nuts_where_needed: Annotated[
        bool, _option("--nuts-where-needed", None, "With --method laplace: use NUTS where that says so.")
    ] = False,
    population: Annotated[
        Path | None, _option("--population", "PATH", "Priors from a folder of fits, or a saved population.")
    ] = None,
    update: Annotated[
        bool, _option("--update", None, "Take new readings into the fits in --out, with no refit.")
    ] = False,
    refit: Annotated[
        bool, _option("--refit", None, "Like --update, and then fit each site again from its last posterior.")
    ] = False,
    future: Annotated[
        list[Path] | None,
        _option("--forecast", "FILE", "Coming prices or weather: also write forecast.csv (repeatable)."),
    ] = None,
    workers: Annotated[
        int | None, _option("--workers", "N", "Local processes; one a core by default.")
    ] = None,
    scheduler: Annotated[str | None, _option("--scheduler", "ADDRESS", "Use this Dask cluster.")] = None,
    seed: Seed = 0,
    as_json: JsonFlag = False,
) -> None:
    """Fit many sites side by side, and write <site>.nc for each with a summary table.

    A bad site is reported and the others finish; the status is then 1. Running again resumes.
    """
    from bayesflex import fleet

    update = update or refit
    if update and (modelling != Modelling() or population or nuts_where_needed):
        flag, what = ("--refit", "method") if refit else ("--update", "draws")
        raise InputError(f"{flag} keeps each site's model and {what}. Leave out the options for fitting.")
    check_folder(out)
    if future:
        protect(out / "forecast.csv", [source, *future, *(shared or ())])
    common: dict[str, Any] = {"shared": shared or (), "site_column": site_column, "sites": sites or None}
    common |= {"workers": workers, "scheduler": scheduler, "progress": progress}
    with warnings.catch_warnings():
        # Failed sites end in this command's own line of error.
        warnings.filterwarnings("ignore", r"\d+ site\(s\) failed")
        if update:
            run = fleet.update_fleet(source, out, refit=refit, reading=fleet_reading(out, reading), **common)
        else:
            run = fleet.fit_fleet(
                source,
                out,
                modelling.model(),
                nuts_where_needed=nuts_where_needed,
                population=_population(population, out),
                reading=reading.options,
                random_seed=seed,
                before_saving=partial(remember_reading, reading=reading),
                **modelling.sampling,
                **common,
            )
    if run.done and not update:
        kept = {name: value for name, value in reading.options.items() if name not in ("start", "end")}
        write_text(out / FLEET_READING, json.dumps(kept))
    files = [out / "summary.csv"]
    if future and (run.done or run.kept):
        files.append(_forecast(run, future, seed))
    _report(run, files, as_json)


def _population(path: Path | None, out: Path) -> "Population | None":
    from bayesflex.fleet import Population

    if path is None:
        return None
    if path.resolve() == out.resolve():
        raise InputError(
            "--population names the folder that is being written, so sites would learn from themselves. "
            "Fit the new sites into another folder, or give a saved population."
        )
    if not path.is_dir():
        return Population.load(path)
    progress(f"Learning the population from {path}")
    return Population.learn(path)


def _forecast(run: "FleetRun", files: list[Path], seed: int) -> Path:
    from bayesflex.data.writer import write_table

    fleet, path = run.fleet, run.folder / "forecast.csv"
    progress(f"Forecasting the total of {len(fleet):,} site(s)")
    future = read_like(next(iter(fleet.values())), files, Reading())
    write_table(fleet.forecast(future, random_seed=seed).to_frame(), path)
    return path


def _report(run: "FleetRun", files: list[Path], as_json: bool) -> None:
    from bayesflex.data.wording import listing

    summary = run.summary
    shown = summary[[name for name in _SHOWN if name in summary]].rename(index=lambda site: repr(site)[1:-1])
    lines = [shown.to_string(float_format="{:.4g}".format, na_rep="", max_rows=_MOST_ROWS_SHOWN), repr(run)]
    lines += [f"{summary[k].sum()} site(s) {advice}." for k, advice in _ADVICE.items() if summary[k].any()]
    if warned := int(summary["warnings"].ne("").sum()):
        lines.append(f"{warned} site(s) have warnings, which the summary gives in full.")
    rows = summary.reset_index().astype(object)
    result = {
        "done": run.done,
        "kept": run.kept,
        "failed": run.failed,
        "cpu_seconds": run.cpu_seconds,
        "sites": rows.where(rows.notna(), None).to_dict("records"),
        "files": files,
    }
    emit("\n".join([*lines, *(f"Wrote {path}" for path in files)]), result, as_json)
    if run.failed:
        site, error = next(iter(run.failed.items()))
        others = f" So did {len(run.failed) - 1} more: see {files[0]}." if len(run.failed) > 1 else ""
        raise InputError(f"The site {listing([site])} failed: {error}{others}")
