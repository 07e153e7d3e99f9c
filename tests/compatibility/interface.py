"""Describes the public interface, and tells whether a call that a release accepted is still accepted.

Run with a release on the path, this writes its record: `python interface.py interface_0.1.0.json`.
In a record, `null` marks an attribute, and a default of `...` may change but not go.
"""

import ast
import contextlib
import dataclasses
import inspect
import io
import json
import pkgutil
import re
import runpy
import sys
from pathlib import Path
from unittest import mock

import pandas as pd

import bayesflex as bf

KEPT = Path(__file__).with_name("format_1")
SUBPACKAGES = ("control", "control.grid", "fleet", "markets", "markets.offers", "plants")
PLOTS = ("bid_plots", "check_plots", "forecast_plots", "offer_plots", "response_plots")
# Named in the manual, though in no `__all__`. A colon stands where importing ends and attributes begin.
ALSO_NAMED = {
    "bayesflex": ["__version__", "control", "fleet", "markets", "offers", "penalties", "plants"],
    "bayesflex:penalties": ["from_load", "from_production", "reference"],
    "bayesflex.data.atomic": ["write_text"],
    "bayesflex.markets.volume": ["bid_volume"],
}
MODELS = {"Baseline", "LinearFlexibility", "NonlinearFlexibility"}
SAMPLING = {"method", "sampler", "draws", "tune", "chains", "cores", "target_accept"}
OPERATORS = {
    *("__call__", "__contains__", "__getitem__", "__iter__", "__len__"),
    *("__add__", "__radd__", "__mul__", "__rmul__", "__truediv__"),
}
Parameter = inspect.Parameter


def examples():
    """An object of each class that only a call gives, or that has attributes which its class lacks."""
    fit, greybox = bf.load(KEPT / "nonlinear_v1.nc"), bf.load(KEPT / "greybox_v1.nc")
    future = pd.Series(50.0, pd.date_range(fit.data.index[-1], periods=25, freq="h")[1:], name="price")
    simulator, diagnosis = fit.simulator(future, draws=10), fit.diagnose()
    function = bf.FlexibilityFunction([-0.03, -0.05, 0.02, 0], baseline=6, price_range=(20, 80))
    battery = bf.Asset(min_power=-30, max_power=30, capacity=65, state_of_charge=0.5)
    return {
        "Fit": fit,
        "Forecast": fit.forecast(future, draws=10),
        "Simulator": simulator,
        "Outcome": simulator.run(),
        "Drift": fit.drift,
        "Diagnosis": diagnosis,
        "Verdict": diagnosis.verdicts[0],
        "Residuals": fit.residuals(),
        "Characteristics": function.characteristics(10),
        "Indexes": function.indexes(),
        "GreyBoxFit": greybox,
        "Trajectories": greybox.states(),
        "ForecastBacktest": fit.backtest(
            pd.concat([fit.data, future.to_frame().assign(demand=40.0)]), draws=10
        ),
        "GreyBox": greybox.model,
        "FlexibilityFunction": function,
        "StorageSite": bf.StorageSite.published("water tower"),
        "Prior": bf.Prior("Normal", mu=0, sigma=1),
        "Fleet": bf.Fleet(KEPT / "fleet_v1"),
        "Population": bf.Population.load(KEPT / "population_v1.json"),
        "SimulatedPlant": bf.plants.water_towers(random_seed=1),
        "EventLine": bf.offers.EventLine(battery),
        "TrackRecord": bf.offers.TrackRecord(0.9),
    }


def members(owner):
    """The public members of an object or a class: each method itself, and None for an attribute."""
    cls = owner if inspect.isclass(owner) else type(owner)
    fields = [field.name for field in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    names = {*dir(owner), *fields} - set(dir(Exception) if issubclass(cls, Exception) else ())
    found = {}
    for name in sorted(name for name in names if not name.startswith("_") or name in OPERATORS):
        static = inspect.getattr_static(cls, name, None)
        if isinstance(static, classmethod | staticmethod):
            found[name] = getattr(cls, name)
        else:
            # Binding takes `self` out of the signature.
            found[name] = static.__get__(owner) if inspect.isfunction(static) else None
    return found


def broken_promises(released, function):
    """How `function` fails to take the calls that the `released` signature took."""
    if not callable(function):
        return ["is no longer callable"]
    before, now = _parsed(released), list(inspect.signature(function).parameters.values())
    kinds, named, problems = {p.kind for p in now}, {p.name: p for p in now}, []
    for position, old in enumerate(before):
        if old.kind in (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD):
            if old.kind not in kinds:
                problems.append(f"no longer takes {old}")
            continue
        if old.kind is Parameter.POSITIONAL_ONLY:
            new = now[position] if position < len(now) else None
        else:
            new = named.get(old.name)
        if new is None:
            problems.append(f"has lost {old.name}")
        elif new.kind not in (old.kind, Parameter.POSITIONAL_OR_KEYWORD):
            problems.append(f"{old.name} has become {new.kind.description}")
        elif old.kind is not Parameter.KEYWORD_ONLY and now.index(new) != position:
            problems.append(f"{old.name} has moved")
        elif old.default is not old.empty and new.default is new.empty:
            problems.append(f"{old.name} has lost its default")
        elif old.default not in (old.empty, ...) and _literal(new.default) != old.default:
            problems.append(f"{old.name} defaults to {new.default!r}, not {old.default!r}")
    old_names = {p.name for p in before}
    return problems + [
        f"now requires {p.name}"
        for position, p in enumerate(now)
        if p.default is p.empty
        and p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
        and p.name not in old_names
        and not (position < len(before) and before[position].kind is p.POSITIONAL_ONLY)
    ]


def command_help(*command):
    printed = io.StringIO()
    with (
        mock.patch.object(sys, "argv", ["bayesflex", *command, "--help"]),
        contextlib.redirect_stdout(printed),
        contextlib.suppress(SystemExit),
    ):
        runpy.run_module("bayesflex", run_name="__main__")
    return printed.getvalue()


def flags(*command):
    """What a command's help says of each flag, and of its arguments by position."""
    text, found = command_help(*command), {}
    for position, entry in enumerate(_entries(text, "Arguments"), 1):
        found[f"argument {position}"] = {"required": True} if "required]" in entry else {}
    for entry in _entries(text, "Options"):
        words = re.split(r"\s{2,}", entry)[0].replace(",", " ").split()
        names = [word for word in words if word.startswith("-")]
        values = " ".join(word for word in words if word not in (*names, "/"))
        entry = " ".join(entry.split())
        default = re.search(r"\[default: ([^;\]]+)", entry)
        sampled = names[0].removeprefix("--").replace("-", "_") in SAMPLING
        about = {
            "values": len(re.findall(r"<.*?>|\S+", values)),
            "choices": re.findall(r"[\w-]+", values) if "|" in values else None,
            "repeatable": "repeatable" in entry,
            "required": "required]" in entry,
            "default": default and not sampled and default[1],
        }
        found |= {name: {key: value for key, value in about.items() if value} for name in names}
    return found


def _entries(text, heading):
    section = text.partition(f"\n{heading}:\n")[2].partition("\n\n")[0]
    return [entry.strip() for entry in re.split(r"(?m)^  (?=\S)", section)[1:]]


def _literal(value):
    try:
        return ast.literal_eval(repr(value))
    except (ValueError, SyntaxError):
        return ...


def _parsed(signature):
    return list(inspect.signature(eval(f"lambda {signature[1:-1]}: None", {})).parameters.values())


def _written(function, name):
    """The signature as text, or None for what is not called, or is only ever made by the package."""
    if not (inspect.isroutine(function) or inspect.isclass(function)):
        return None
    if inspect.isclass(function) and issubclass(function, Exception):
        return None
    parameters = []
    for p in inspect.signature(function).parameters.values():
        if p.name.startswith("_"):
            return None
        free = name in MODELS or (name in ("fit", "fit_fleet") and p.name in SAMPLING)
        default = p.empty if p.default is p.empty else ... if free else _literal(p.default)
        kind = p.POSITIONAL_ONLY if name in OPERATORS - {"__call__"} else p.kind
        parameters.append(Parameter(p.name, kind, default=default))
    return str(inspect.Signature(parameters)).replace("=Ellipsis", "=...")


def record():
    names = {"bayesflex": bf.__all__}
    for path in (f"bayesflex.{name}" for name in SUBPACKAGES):
        names[path] = pkgutil.resolve_name(path).__all__
    for path in (f"bayesflex.reporting.{name}" for name in PLOTS):
        names[path] = [
            name for name in dir(pkgutil.resolve_name(path)) if re.fullmatch(r"[a-z]\w*plot", name)
        ]
    for path, more in ALSO_NAMED.items():
        names[path] = [*names.get(path, []), *more]

    modules, classes, objects = {}, {}, examples()
    for path, some in names.items():
        values = {name: getattr(pkgutil.resolve_name(path), name) for name in some}
        modules[path] = {name: _written(value, name) for name, value in values.items()}
        for name, value in values.items():
            if inspect.isclass(value) and name not in objects and value not in classes.values():
                classes[f"{path}:{name}"] = value

    def described(owners):
        return {
            label: {name: _written(member, name) for name, member in members(owner).items()}
            for label, owner in owners.items()
        }

    commands = [entry.split()[0] for entry in _entries(command_help(), "Commands")]
    return {
        "modules": modules,
        "classes": described(classes),
        "objects": described(objects),
        "commands": {" ".join(["bayesflex", *words]): flags(*words) for words in ([], *zip(commands))},
    }


def _one_line_each(value, depth=0):
    if depth == 3 or not value:
        return json.dumps(value, ensure_ascii=False)
    lines = [f'{" " * (depth + 1)}"{key}": {_one_line_each(item, depth + 1)}' for key, item in value.items()]
    return "{\n" + ",\n".join(lines) + f"\n{' ' * depth}}}"


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(_one_line_each(record()) + "\n", encoding="utf-8")
