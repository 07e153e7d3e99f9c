"""Where the baselines named in an offer file come from: numbers, a table, a meter or a saved fit."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd

from bayesflex.data.frames import usual_step
from bayesflex.data.reader import read_data
from bayesflex.data.wording import listing, moment
from bayesflex.errors import InputError, warn
from bayesflex.markets.offers.assets.assessment import DEFAULT_DRAWS
from bayesflex.markets.offers.assets.asset import Asset
from bayesflex.markets.offers.assets.fitted import FittedAsset
from bayesflex.markets.offers.dynamics.quantities import POSITIVE, require_count
from bayesflex.markets.offers.dynamics.slots import as_time, count_draws

if TYPE_CHECKING:
    from bayesflex.flexibility.fit import Fit

_OWN_SETTINGS = {"file": (), "meter": ("future", "days", "holidays", "method"), "fit": ("future", "history")}
_FILES = ("future", "history")
_ONLY_FOR_READINGS = ("demand", "demand_unit", "cumulative", "stamps", "start", "end")
_TRAINING_DAYS = 90
_DAY = pd.Timedelta(days=1)
_FURTHEST = 14 * _DAY


@dataclass(frozen=True)
class Source:
    kind: str
    value: Any  # the numbers, or the paths
    settings: Mapping[str, Any] = field(default_factory=dict)
    reading: Mapping[str, Any] = field(default_factory=dict)

    @property
    def paths(self) -> list[Path]:
        more = [path for key in _FILES for path in self.settings.get(key, [])]
        return [] if self.kind == "numbers" else [*self.value, *more]


def as_source(value: Any, folder: Path) -> Source:
    if isinstance(value, str):
        value = {"fit" if value.lower().endswith(".nc") else "file": value}
    if not isinstance(value, dict):
        return Source("numbers", value)
    kinds = [kind for kind in _OWN_SETTINGS if kind in value]
    if len(kinds) != 1:
        raise InputError(f"A baseline's table must name exactly one of {listing(_OWN_SETTINGS)}.")
    kind, own = kinds[0], _OWN_SETTINGS[kinds[0]]
    options = inspect.signature(read_data).parameters.values()
    known = [
        *own,
        *(item.name for item in options if item.kind == item.KEYWORD_ONLY and item.name != "power_unit"),
    ]
    if unknown := [key for key in value if key not in (kind, *known)]:
        raise InputError(f"The baseline has no setting {listing(unknown)}. It takes {listing(known, 30)}.")
    settings = {
        key: _paths(value[key], folder) if key in _FILES else value[key] for key in own if key in value
    }
    reading = {key: item for key, item in value.items() if key not in (kind, *own)}
    return Source(kind, _paths(value[kind], folder), settings, reading)


def _paths(names: Any, folder: Path) -> list[Path]:
    names = names if isinstance(names, list) else [names]
    if not names or not all(isinstance(name, str) for name in names):
        raise InputError(f"A baseline's files must be named in quotes, not as {names!r:.60}.")
    return [folder / Path(name).expanduser() for name in names]


class Loader:
    """Reads and forecasts baselines, so that they cover the offer's slots with one number of draws."""

    def __init__(
        self, horizon: Mapping[str, Any], unit: str, random_seed: int | None, progress: Callable[[str], None]
    ) -> None:
        self._tz, self._slots, self.draws = horizon.get("tz"), horizon.get("slots"), horizon.get("draws")
        self._unit, self._progress, self._generator = unit, progress, np.random.default_rng(random_seed)
        for name in horizon.keys() & {"slots", "draws"}:
            require_count(horizon[name], name)
        zone = None if self._tz is None else _zone(self._tz)
        self.start = as_time(horizon["start"], zone) if "start" in horizon else None

    def load(
        self, assets: Mapping[str, Any], sources: Mapping[str, Source]
    ) -> tuple[dict[str, Any], dict[str, Any]]:
        """The pool's members, and the baseline or future of each."""
        modelled = [name for name in assets if sources[name].kind in ("meter", "fit")]
        members, baselines = dict(assets), {}
        # Tables first, since their draws set how many the models must make.
        for name in sorted(assets, key=lambda name: name in modelled):
            try:
                members[name], baselines[name] = self._one(assets[name], sources[name])
            except InputError as error:
                raise InputError(f"Asset {name!r}: {error}") from None
        if len(modelled) > 1:
            warn(
                f"{listing(modelled)} are forecast apart, so their errors count as independent. That "
                "flatters the offer if they are shared. Forecast their sum, or give paired draws."
            )
        return members, baselines

    def _one(self, asset: Asset | dict[str, Any], source: Source) -> tuple[Any, Any]:
        if not isinstance(asset, Asset):
            if source.kind != "fit":
                raise InputError('The kind "fitted" needs a saved fit, as in baseline = "site.nc".')
            fit, history, future = self._saved(source)
            return FittedAsset(fit, history=history, **asset), future
        if source.kind in ("meter", "fit"):
            return asset, self._forecast(*(self._saved if source.kind == "fit" else self._fitted)(source))
        baseline = self._table(source) if source.kind == "file" else source.value
        if self.draws is None and count_draws(baseline) > 1:
            self.draws = count_draws(baseline)
        return asset, baseline

    def _read(
        self, paths: list[Path], reading: Mapping[str, Any], like: pd.DataFrame | None = None
    ) -> pd.DataFrame:
        implied = (
            {} if like is None else {"tz": self._tz or like.index.tz or "UTC", "step": usual_step(like.index)}
        )
        table = read_data(*paths, **{"tz": self._tz, "power_unit": self._unit, **implied, **reading})
        return table.tz_localize(None) if like is not None and like.index.tz is None else table

    def _future(self, source: Source, like: pd.DataFrame) -> pd.DataFrame | None:
        if "future" not in source.settings:
            return None
        reading = {key: value for key, value in source.reading.items() if key not in _ONLY_FOR_READINGS}
        return self._read(source.settings["future"], reading, like)

    def _table(self, source: Source) -> pd.DataFrame:
        table = self._read(source.value, source.reading)
        if not {"baseline", "demand"} & set(table):
            units = set(table.attrs.get("units", {}).values())
            if units - {self._unit, None, ""}:
                raise InputError(f"The draws are in {listing(units)}, but the offer's unit is {self._unit}.")
        if self._slots is None and table.index[-1] - table.index[0] > _FURTHEST:
            raise InputError(
                f"{source.value[0]} covers more than {_FURTHEST.days} days. Give start and slots; or, to "
                'forecast from these readings, write baseline = { meter = "..." }.'
            )
        return table

    def _fitted(self, source: Source) -> tuple["Fit", None, pd.DataFrame | None]:
        from bayesflex.flexibility.models.base import Baseline

        data, days = self._read(source.value, source.reading), source.settings.get("days", _TRAINING_DAYS)
        POSITIVE.require_number(days, "days")
        if "demand" not in data or not data["demand"].count():
            raise InputError(f"{source.value[0]} has no readings of demand. Name their column with demand.")
        history = data.drop(columns="price", errors="ignore").loc[: data["demand"].last_valid_index()]
        future = self._future(source, data) if "future" in source.settings else _unmetered(data)
        if future is None and (others := list(history.columns.drop("demand"))):
            raise InputError(
                f"{listing(others)} is not known past the last reading. Name a file with its forecast in "
                "future, or do without it by covariates = []."
            )
        recent = history[(history.index[-1] - history.index) / _DAY < days]
        self._progress(f"Fitting the baseline to the readings since {moment(recent.index[0])}")
        method = {"method": source.settings["method"]} if "method" in source.settings else {}
        fit = Baseline(holidays=source.settings.get("holidays")).fit(
            recent, random_seed=self._seed(), **method
        )
        return fit, None, future

    def _saved(self, source: Source) -> tuple["Fit", pd.DataFrame | None, pd.DataFrame | None]:
        from bayesflex.flexibility.fit import Fit
        from bayesflex.loading import load

        fit = load(source.value[0])
        if not isinstance(fit, Fit) or len(source.value) > 1:
            raise InputError(f"fit must name one saved model of demand, which {source.value[-1]} is not.")
        if fit.unit != self._unit:
            raise InputError(f"The fit is in {fit.unit} and the offer in {self._unit}. Set unit in [offer].")
        files = source.settings.get("history")
        history = self._read(files, source.reading, fit.data) if files else None
        if history is not None and ("demand" not in history or not history["demand"].count()):
            raise InputError("The history has no readings of demand. Give what is to come as future.")
        future = self._future(source, fit.data)
        return (
            fit,
            history,
            _unmetered(fit.data if history is None else history) if future is None else future,
        )

    def _forecast(self, fit: "Fit", history: pd.DataFrame | None, future: pd.DataFrame | None) -> Any:
        metered = (fit.data if history is None else history)["demand"]
        step = usual_step(fit.data.index)
        first = metered.last_valid_index() + step
        start = first if self.start is None else as_time(self.start, first.tz)
        if (start.tz is None) != (first.tz is None):
            raise InputError("start has a time zone, but the readings have none. Give them one with tz.")
        lead = start - first
        if not pd.Timedelta(0) <= lead <= _FURTHEST:
            raise InputError(
                f"The readings end at {moment(first)}, so the offer must start within {_FURTHEST.days} days "
                "from then. Give newer readings, or another start."
            )
        horizon = lead // step + (self._slots or max(_DAY // step, 1))
        if future is not None and self._slots is None:
            horizon = min(horizon, max(int((future.index >= first).sum()), 1))
        self.draws = self.draws or DEFAULT_DRAWS
        return fit.forecast(future, history, horizon=horizon, draws=self.draws, random_seed=self._seed())

    def _seed(self) -> int:
        return int(self._generator.integers(2**31))


def _unmetered(data: pd.DataFrame) -> pd.DataFrame | None:
    """The rows after the last reading, if any."""
    rows = data[data.index > data["demand"].last_valid_index()]
    return rows if len(rows) else None


def _zone(name: Any) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, TypeError, OSError):
        raise InputError(f"tz must name a time zone, such as Europe/Oslo, not {name!r:.60}.") from None
