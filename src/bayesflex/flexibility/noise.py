"""How readings scatter around the model's demand.

    ψ(reading) = ψ(D) + loudness(t) · (residual + σ_Y·ε)

ψ is a power transform, under which noise grows with demand to the power `noise_power`, and is skewed
away from the floor. The loudness follows the time of day. The residual is autocorrelated.
"""

import numpy as np

from bayesflex.flexibility.baseline_terms import positive
from bayesflex.flexibility.calendar import Calendar
from bayesflex.flexibility.scale import DemandScale
from bayesflex.inference.priors import Prior, Unknown
from bayesflex.statespace.expr import ZERO, Expr, symbol
from bayesflex.statespace.functions import exp, log, maximum, sqrt
from bayesflex.statespace.model import WARPED, Output, State, Warp

# The transform is linear below the bottom of the range, which it puts at this share of mean demand.
_BOTTOM = 0.15


def plain_meter(demand: Expr) -> Output:
    """The papers' white noise."""
    return Output("demand", demand, symbol("sigma_y") / symbol("span"), averaged=True)


def adaptive_meter(demand: Expr) -> tuple[State, Output]:
    hours, size = symbol("residual_hours"), symbol("residual_sd") / symbol("span")
    residual = State("residual", -symbol("residual") / hours, size * sqrt(2 / hours), ZERO, size, held=True)
    loudness = exp(symbol("log_loudness"))
    noise = loudness * (symbol("sigma_y") / symbol("span"))
    return residual, Output(
        "demand", demand, noise, averaged=True, offset=loudness * residual.symbol, warp=_warp()
    )


def _warp() -> Warp:
    """Box–Cox, with slope one at mean demand so that noise keeps demand's unit."""
    power, unit = 1 - symbol("noise_power"), symbol("mean") / (1 - _BOTTOM)
    at_bottom, slope_below = _BOTTOM**power * (unit / power), _BOTTOM ** (power - 1)
    inside = maximum(WARPED, 0)
    forward = exp(power * log(_BOTTOM + inside * (1 / unit))) * (unit / power) + slope_below * (
        WARPED - inside
    )
    inside = maximum(WARPED, at_bottom)
    level = exp(log(inside * (power / unit)) * (1 / power))
    return Warp(forward, unit * (level - _BOTTOM) + (WARPED - inside) * (1 / slope_below))


def noise_unknowns(scale: DemandScale, step_hours: float, adaptive: bool) -> dict[str, Unknown]:
    unknowns = {"sigma_y": positive(0.25 * scale.deviation)}
    if adaptive:
        memory = Prior("LogNormal", mu=np.log(max(4, step_hours)), sigma=1)
        power = Prior("TruncatedNormal", mu=0.25, sigma=0.5, lower=-0.5, upper=0.99)
        unknowns |= {
            "residual_sd": positive(0.3 * scale.deviation),
            "residual_hours": Unknown(memory, limits=(0, np.inf)),
            "noise_power": Unknown(power, limits=(-np.inf, 1)),
        }
    return unknowns


def loudness_regressors(calendar: Calendar, step_hours: float) -> dict[str, np.ndarray]:
    day_off = calendar.day_off - 2 / 7
    columns = {"day off": 0.3 * day_off}
    columns |= {label: 0.25 * wave for label, wave in calendar.harmonics(min(3, int(8 / step_hours))).items()}
    waves = calendar.harmonics(min(1, int(8 / step_hours)))
    return columns | {f"day off {label}": 0.25 * day_off * wave for label, wave in waves.items()}
