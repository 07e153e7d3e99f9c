"""What a fit says about flexibility."""

from functools import cached_property
from typing import TYPE_CHECKING, cast

import pandas as pd

from bayesflex.data.wording import moment
from bayesflex.errors import InputError, warn
from bayesflex.flexibility.fitted_reaction import Averages, reaction_of
from bayesflex.flexibility.function import FlexibilityFunction
from bayesflex.flexibility.linear_response import LinearResponse
from bayesflex.flexibility.reaction import LinearReaction, Reaction
from bayesflex.flexibility.responsive import Responsive
from bayesflex.flexibility.stepping import check_number

if TYPE_CHECKING:
    from bayesflex.flexibility.fit import Fit


class FlexibilityAnalysis(Responsive):
    """The part of a fit's interface that describes its response to price."""

    def response_at(self, time: str | pd.Timestamp | None = None, **covariate: float) -> FlexibilityFunction:
        """The response of a linear fit that drifts or varies, as in `response_at(temperature=-5)`.

        `time` lies within the fitted data. The defaults are the data's end and the covariate's mean.
        """
        fit = cast("Fit", self)
        response = fit._site.response
        if not isinstance(response, LinearResponse):
            raise InputError("Only a response of LinearFlexibility drifts or varies. Fit that model.")
        if time is not None and not response.drift:
            raise InputError("This response is the same at all times. Fit with drift=True.")
        when = None if time is None else _fitted_time(fit._time, time)
        reaction = reaction_of(fit, when, _covariate_value(response, covariate))
        return FlexibilityFunction._around(cast("LinearReaction", reaction))

    @cached_property
    def _reaction(self) -> Reaction:
        return reaction_of(cast("Fit", self))

    @cached_property
    def _averages(self) -> Averages:
        return Averages.of(cast("Fit", self))


def _fitted_time(fitted: pd.DatetimeIndex, time: str | pd.Timestamp) -> pd.Timestamp:
    try:
        when = pd.Timestamp(time)
        when = when if when.tz else when.tz_localize(fitted.tz)
        if fitted[0] <= when <= fitted[-1]:
            return when
    except (TypeError, ValueError):
        pass
    raise InputError(f"The time must lie from {moment(fitted[0])} to {moment(fitted[-1])}, not {time!r}.")


def _covariate_value(response: LinearResponse, given: dict[str, float]) -> float | None:
    covariate = response.covariate
    for name, value in given.items():
        if covariate is None or name != covariate.name:
            raise InputError(f"The response does not vary with {name}. Fit with varies_with={name!r}.")
        check_number(name, value)
        if not covariate.low <= value <= covariate.high:
            warn(
                f"{name} ran from {covariate.low:g} to {covariate.high:g} in fitting, so the response at "
                f"{value:g} is taken to be that at the nearer end."
            )
    return next(iter(given.values()), None)
