"""Bayesian state-space models of how electricity demand responds to price."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Names load on first use, because importing PyMC or pandas takes seconds.
_HOMES = {
    "Asset": "markets.offers",
    "BayesflexWarning": "errors",
    "InputError": "errors",
    "GreyBox": "greybox.model",
    "Baseline": "flexibility.base",
    "FlexibilityFunction": "flexibility.function",
    "LinearFlexibility": "flexibility.linear",
    "StorageSite": "flexibility.storage_site",
    "NonlinearFlexibility": "flexibility.nonlinear",
    "Prior": "inference.priors",
    "Fleet": "fleet.portfolio",
    "Population": "fleet.population",
    "fit_fleet": "fleet.running",
    "update_fleet": "fleet.running",
    "load": "loading",
    "backtest_bids": "markets.backtest",
    "compare_forecasts": "inference.scores",
    "read_data": "data.reader",
    "write_report": "reporting.report",
}
_SUBPACKAGES = {
    "control": "control",
    "fleet": "fleet",
    "markets": "markets",
    "offers": "markets.offers",
    "penalties": "flexibility.penalties",
    "plants": "plants",
}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    if name in _SUBPACKAGES:
        return import_module(f"{__name__}.{_SUBPACKAGES[name]}")
    raise AttributeError(f"module 'bayesflex' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_SUBPACKAGES]
