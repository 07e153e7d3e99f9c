"""Assets and the terms of their offer, from a TOML file."""

import codecs
import inspect
import os
import tomllib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from bayesflex.data.wording import listing
from bayesflex.errors import InputError
from bayesflex.markets.offers.assets import catalog
from bayesflex.markets.offers.assets.asset import Asset
from bayesflex.markets.offers.assets.pool import Pool
from bayesflex.markets.offers.dynamics.quantities import ANY, POSITIVE, Relative, Uncertain, require_choice
from bayesflex.markets.offers.files.nodes import Nodes
from bayesflex.markets.offers.files.sources import Loader, Source, as_source
from bayesflex.markets.offers.sizing.flexibility import Flexibility
from bayesflex.markets.offers.sizing.offer import Offer
from bayesflex.markets.offers.sizing.terms import make_terms

_KINDS: dict[str, Callable[..., Asset]] = {
    maker.__name__.lower(): maker
    for maker in (
        Asset,
        catalog.battery,
        catalog.cold_store,
        catalog.dual_fuel_heater,
        catalog.generator,
        catalog.pv,
        catalog.water_heater,
    )
}
_HORIZON = ("start", "slots", "step", "tz", "draws", "submitted")
_PRICES = ("low_price", "high_price")
_LARGEST_FILE = 10_000_000


@dataclass(frozen=True, eq=False)
class OfferFile:
    """What `read_offer_file` found.

    Attributes
    ----------
    assets
        Each `Asset` by name. A fitted model is given by its settings until its file is loaded.
    baselines
        Where each asset's baseline comes from.
    terms, horizon
        The keywords for `Flexibility.offer`, and those that say which slots are offered.
    nodes
        The settings for NODES, if any.
    """

    assets: Mapping[str, Asset | dict[str, Any]]
    baselines: Mapping[str, Source]
    terms: Mapping[str, Any]
    horizon: Mapping[str, Any]
    nodes: Nodes | None

    def changed(self, *, baseline: str | os.PathLike[str] | None = None, **changes: Any) -> "OfferFile":
        """Override some of the file's settings.

        Parameters
        ----------
        baseline : path, optional
            Another baseline file, for the only asset.
        **changes
            Other settings of ``[offer]``.

        Returns
        -------
        OfferFile
            A changed copy.
        """
        given = {name: value for name, value in changes.items() if value is not None}
        terms, horizon = _split_offer({**self.terms, **self.horizon, **given})
        baselines = dict(self.baselines)
        if baseline is not None:
            if len(self.assets) > 1:
                raise InputError("One baseline cannot serve several assets. Give each its own in the file.")
            baselines = {name: as_source(os.fspath(baseline), Path()) for name in self.assets}
        return replace(self, baselines=baselines, terms=terms, horizon=horizon)

    def flexibility(
        self, *, random_seed: int | None = None, progress: Callable[[str], None] | None = None
    ) -> Flexibility:
        """Read or forecast the baselines, and pool the assets.

        Parameters
        ----------
        random_seed : int, optional
            Seeds the random numbers.
        progress : callable, optional
            Given a line of text as the work goes on.

        Returns
        -------
        Flexibility
            Of all the assets together.
        """
        if missing := [name for name in self.assets if name not in self.baselines]:
            raise InputError(f"Asset {listing(missing)} has no baseline. Give one, such as baseline = 0.")
        loader = Loader(self.horizon, make_terms(self.terms).unit, random_seed, progress or (lambda _: None))
        members, baselines = loader.load(self.assets, self.baselines)
        options = {name: self.horizon.get(name) for name in ("step", "slots", "submitted")}
        return Pool(members).flexibility(
            baselines, start=loader.start, draws=loader.draws, random_seed=random_seed, **options
        )

    def offer(self, *, random_seed: int | None = None) -> Offer:
        """Size the offer that the file describes.

        Parameters
        ----------
        random_seed : int, optional
            Seeds the random numbers.

        Returns
        -------
        Offer
            On the file's terms.
        """
        return self.flexibility(random_seed=random_seed).offer(**self.terms)


def read_offer_file(path: str | os.PathLike[str]) -> OfferFile:
    """Read the tables ``[assets.NAME]``, ``[offer]`` and ``[nodes]``. Paths are relative to the file.

    Parameters
    ----------
    path : path
        The TOML file.

    Returns
    -------
    OfferFile
        Call `offer` on it.
    """
    path = Path(path)
    document = _parse(path)
    try:
        _require_keys(document, ("assets", "offer", "nodes"), "The file")
        tables = _table(document.get("assets", {}), "assets")
        if not tables:
            raise InputError("There are no assets. Add a table such as [assets.battery].")
        assets, baselines = {}, {}
        for name, table in tables.items():
            assets[name], source = _asset(name, table, path.parent)
            if source:
                baselines[name] = source
        terms, horizon = _split_offer(_table(document.get("offer", {}), "offer"))
        nodes = _call(Nodes, _table(document["nodes"], "nodes"), "[nodes]") if "nodes" in document else None
        if nodes and nodes.market:
            terms.setdefault("direction", "decrease")
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return OfferFile(assets, baselines, terms, horizon, nodes)


def _parse(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            raw = file.read(_LARGEST_FILE + 1)
        if len(raw) > _LARGEST_FILE:
            raise InputError(f"{path} is too large to describe an offer. Give the TOML file, not the data.")
        wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        return tomllib.loads(raw.decode("utf-16" if wide else "utf-8-sig"))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except UnicodeDecodeError:
        raise InputError(
            f"{path} is not UTF-8 text. Give a TOML file of the assets, saved as UTF-8."
        ) from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}.") from None


def _split_offer(table: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    terms = {name: value for name, value in table.items() if name not in _HORIZON}
    make_terms(terms)
    return terms, {name: value for name, value in table.items() if name in _HORIZON}


def _asset(name: str, table: Any, folder: Path) -> tuple[Asset | dict[str, Any], Source | None]:
    settings = dict(_table(table, f"assets.{name}"))
    try:
        kind = settings.pop("kind", "asset")
        require_choice(kind, "kind", (*_KINDS, "fitted"))
        source = as_source(settings.pop("baseline"), folder) if "baseline" in settings else None
        if kind == "fitted":
            _require_keys(settings, _PRICES, "A fitted model")
            return settings, source
        parameters = {key: _parameter(value, key) for key, value in settings.items()}
        return _call(_KINDS[kind], parameters, f"The kind {kind!r}", also=Asset), source
    except InputError as error:
        raise InputError(f"Asset {name!r}: {error}") from None


def _call(maker: Callable[..., Any], given: Mapping[str, Any], what: str, also: Any = None) -> Any:
    own = [item for item in inspect.signature(maker).parameters.values() if item.kind != item.VAR_KEYWORD]
    known = [*(item.name for item in own), *(inspect.signature(also).parameters if also else ())]
    _require_keys(given, tuple(dict.fromkeys(known)), what)
    if missing := [item.name for item in own if item.default is item.empty and item.name not in given]:
        raise InputError(f"{what} needs {listing(missing)}.")
    return maker(**given)


def _parameter(value: Any, name: str) -> Any:
    if value == "baseline":
        return Relative()
    if not isinstance(value, dict):
        return value
    if value.keys() & {"offset", "factor", "window", "floor"}:
        return _call(Relative, {key: _parameter(item, name) for key, item in value.items()}, name)
    return _uncertain(value, name)


def _uncertain(table: dict[str, Any], name: str) -> Uncertain:
    from scipy import stats

    numbers = {key: value for key, value in table.items() if key != "shared"}
    for key, value in numbers.items():
        (POSITIVE if key == "sd" else ANY).require_number(value, f"The {key} of {name}")
    shared = str(table["shared"]) if "shared" in table else None
    if numbers.keys() == {"mean", "sd"}:
        return Uncertain(stats.norm(table["mean"], table["sd"]), shared)
    if numbers.keys() == {"low", "high"} and table["low"] < table["high"]:
        return Uncertain(stats.uniform(table["low"], table["high"] - table["low"]), shared)
    raise InputError(
        f"{name} must hold mean and sd, or low and a greater high, or an offset or factor from the baseline."
    )


def _table(value: Any, name: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        example = "assets.battery" if name.startswith("assets") else name
        raise InputError(f"{name} must be a table, headed like [{example}].")
    return value


def _require_keys(table: Mapping[str, Any], known: tuple[str, ...], what: str) -> None:
    if unknown := [key for key in table if key not in known]:
        raise InputError(f"{what} has no setting {listing(unknown)}. It takes {listing(known)}.")
