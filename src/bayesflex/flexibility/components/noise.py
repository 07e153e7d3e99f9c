"""How readings scatter around the model's demand.

    ψ(reading) = ψ(D) + noise scale(t) · (residual + σ_Y·ε)

The residual is autocorrelated. The noise scale follows the time of day and the errors of recent days.
Under the transform ψ, noise at the bottom of the range is about `quiet_share` of that at high demand.

A site that often idles gets no transform. Its many near-equal low readings would win all the weight,
and the fit would explain them at the cost of the hours in which energy is used.
"""

import numpy as np

from bayesflex.flexibility.components.baseline import positive
from bayesflex.flexibility.components.calendar import Calendar
from bayesflex.flexibility.components.scale import DemandScale
from bayesflex.inference.priors import Parameter, Prior
from bayesflex.statespace.model import WARPED, Output, State, Warp
from bayesflex.statespace.symbolic.expr import ZERO, Expr, symbol
from bayesflex.statespace.symbolic.functions import exp, log, maximum, sqrt, tanh

_QUIETEST = 0.02


def plain_meter(demand: Expr) -> Output:
    """The papers' white noise."""
    return Output("demand", demand, symbol("sigma_y") / symbol("span"), averaged=True)


def adaptive_meter(demand: Expr, scale: DemandScale) -> tuple[State, Output]:
    hours, size = symbol("residual_hours"), symbol("residual_sd") / symbol("span")
    residual = State("residual", -symbol("residual") / hours, size * sqrt(2 / hours), ZERO, size, held=True)
    # Bounded between 1/e and e, so that no stretch of quiet readings outweighs the rest.
    noise_scale = exp(tanh(symbol("log_noise_scale")))
    noise, offset = noise_scale * (symbol("sigma_y") / symbol("span")), noise_scale * residual.symbol
    warp = Warp() if scale.idles else _warp()
    return residual, Output("demand", demand, noise, averaged=True, offset=offset, warp=warp)


def _warp() -> Warp:
    """The transform under which noise at scaled demand y is in proportion to 1 − (1 − quiet)·exp(−y).

    Its slope is one at mean demand, so noise keeps demand's unit. Far above the range it is a line, so
    forecasts have no runaway tail, and so it is below the range.
    """
    quiet = _QUIETEST + symbol("quiet_share")
    at_mean = 1 - (1 - quiet) * exp(-symbol("mean"))
    inside = maximum(WARPED, 0)
    forward = at_mean * (log(exp(inside) - (1 - quiet)) + (WARPED - inside) * (1 / quiet))
    bent = WARPED * (1 / at_mean)
    inside = maximum(bent, log(quiet))
    return Warp(forward, log(exp(inside) + (1 - quiet)) + (bent - inside) * quiet)


def noise_parameters(scale: DemandScale, step_hours: float, adaptive: bool) -> dict[str, Parameter]:
    def around(median: float) -> Parameter:
        return Parameter(Prior("LogNormal", mu=np.log(median), sigma=1), limits=(0, np.inf))

    parameters = {"sigma_y": positive(0.25 * scale.deviation)}
    if adaptive:
        parameters |= {
            "residual_sd": positive(0.3 * scale.deviation),
            "residual_hours": around(max(4, step_hours)),
        }
    return parameters | ({"quiet_share": around(0.4)} if adaptive and not scale.idles else {})


def scale_regressors(calendar: Calendar, step_hours: float) -> dict[str, np.ndarray]:
    day_off = calendar.day_off_contrast
    columns = {"day off": 0.3 * day_off}
    columns |= {label: 0.25 * wave for label, wave in calendar.harmonics(min(3, int(8 / step_hours))).items()}
    waves = calendar.harmonics(min(1, int(8 / step_hours)))
    return columns | {f"day off {label}": 0.25 * day_off * wave for label, wave in waves.items()}
