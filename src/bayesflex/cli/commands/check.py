"""`bayesflex check`: how the files were understood, and whether they can support a fit."""

import warnings
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bayesflex.cli.options.modelling import Exclusions, Screening
from bayesflex.cli.options.reading import Reading, with_reading
from bayesflex.cli.output import JsonFlag, emit, progress, protect
from bayesflex.errors import BayesflexWarning, InputError

if TYPE_CHECKING:
    import pandas as pd

    from bayesflex.data.account import Account
    from bayesflex.flexibility.screening.screen import Screen

_MOST_LEFT_SHOWN = 20


@with_reading
def command(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Meter, price and weather files.")],
    reading: Reading,
    out: Annotated[
        Path | None, typer.Option(help="Write the tidy table here: .csv, .xlsx or .parquet.")
    ] = None,
    strict: Annotated[bool, typer.Option("--strict", help="Fail if the data cannot support a fit.")] = False,
    as_json: JsonFlag = False,
    screen: Screening = None,
    exclude: Exclusions = None,
) -> None:
    """Show how each file is understood, and whether the data can support a fit."""
    from bayesflex.data.options import Options
    from bayesflex.data.reader import read_and_explain
    from bayesflex.data.sign import sign_problems
    from bayesflex.data.writer import write_table
    from bayesflex.flexibility.screening.periods import checked_periods
    from bayesflex.flexibility.screening.screen import Screen

    protect(out, files)
    screening = Screen(screen is not False, checked_periods(exclude))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", BayesflexWarning)
        frame, accounts = read_and_explain(files, Options.parse(**reading.options))
    notes = list(dict.fromkeys(str(warning.message) for warning in caught))
    table, obstacle, faults = _describe_table(frame), _obstacle(frame, screening), []
    if "demand" in frame:
        found = screening.faults(frame)
        notes += screening.problems(found, frame.index)
        faults = [{"time": t, "value": frame.at[t, "demand"], "reason": why} for t, why in found.items()]
    if out and not (strict and obstacle):
        write_table(frame, out)
        progress(f"Wrote {out}")
    verdict = f"Cannot support a fit. {obstacle}" if obstacle else "The data can support a fit."
    if not obstacle and set(sign_problems(frame)) & set(notes):
        verdict = "Check the sign of demand before you fit. If it is right, the data is fit for use."
    blocks = [
        *map(_file_text, accounts),
        _table_text(table),
        "\n".join(f"Warning: {n}" for n in notes),
        verdict,
    ]
    result = {
        "files": [asdict(account) for account in accounts],
        **table,
        "warnings": notes,
        "faults": faults,
    }
    emit("\n\n".join(filter(None, blocks)), {**result, "fittable": not obstacle, "reason": obstacle}, as_json)
    if strict and obstacle:
        raise InputError(obstacle)


def _obstacle(frame: "pd.DataFrame", screen: "Screen") -> str | None:
    from bayesflex.data.frames import check_fittable

    try:
        check_fittable(frame)
        screen.fittable(frame, needs_price=True)
    except InputError as error:
        return str(error)
    return None


def _describe_table(frame: "pd.DataFrame") -> dict[str, Any]:
    from bayesflex.data.frames import step_hours
    from bayesflex.data.wording import spans

    columns = {
        name: {
            "unit": frame.attrs["units"][name],
            "min": column.min(),
            "mean": column.mean(),
            "max": column.max(),
            "missing": int(column.isna().sum()),
            "gaps": spans(frame.index, column.isna().to_numpy()),
        }
        for name, column in frame.items()
    }
    return {
        "rows": len(frame),
        "step_hours": step_hours(frame.index),
        "tz": str(frame.index.tz),
        "first": frame.index[0],
        "last": frame.index[-1],
        "columns": columns,
    }


def _file_text(account: "Account") -> str:
    from bayesflex.data.wording import listing, moment

    left = [f"{name!r}: {why}" for name, why in account.left.items()]
    if len(left) > _MOST_LEFT_SHOWN:
        left[_MOST_LEFT_SHOWN:] = [f"and {len(left) - _MOST_LEFT_SHOWN} more"]
    rows = [
        ("format", f"{account.format}; {account.rows:,} rows"),
        ("time", f"{listing(account.time_columns)}: {account.stamps}, by {account.clock}"),
        ("covers", f"{moment(account.start)} to {moment(account.end)}; resolution {account.resolution}"),
        *((name, f"{kept['column']!r}: {kept['read_as']}") for name, kept in account.kept.items()),
        *(("" if number else "left out", text) for number, text in enumerate(left)),
    ]
    return _block(account.name, rows)


def _table_text(table: dict[str, Any]) -> str:
    from bayesflex.data.frames import step_length
    from bayesflex.data.wording import duration, moment

    def summary(column: dict[str, Any]) -> str:
        text = "{min:.6g} to {max:.6g}, mean {mean:.6g} {unit}".format(**column).strip()
        return text + ("; {missing:,} missing: {gaps}".format(**column) if column["missing"] else "")

    step = duration(step_length(table["step_hours"]))
    period = f"{moment(table['first'])} to {moment(table['last'])} ({table['tz']})"
    title = f"Table: {table['rows']:,} rows of {step}, {period}"
    return _block(title, [(name, summary(column)) for name, column in table["columns"].items()])


def _block(title: str, rows: list[tuple[str, str]]) -> str:
    width = max(len(label) for label, _ in rows)
    return "\n".join([title, *(f"  {label:<{width}}  {text}" for label, text in rows)])
