"""`design_experiment`: the random test signal that is expected to narrow a band most."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesflex.data.frames import as_pandas, regular_frame, step_hours
from bayesflex.errors import InputError, warn
from bayesflex.experiments.information import Information
from bayesflex.experiments.knowledge import Knowledge
from bayesflex.experiments.result import Experiment
from bayesflex.experiments.search import Limits, best_recipe
from bayesflex.experiments.targets import Target
from bayesflex.flexibility.analysis.methods import check_number
from bayesflex.flexibility.analysis.penalties import times_from
from bayesflex.flexibility.components.scale import checked_range
from bayesflex.flexibility.fit import Fit
from bayesflex.flexibility.models.base import Baseline, DemandModel
from bayesflex.flexibility.models.nonlinear.model import NonlinearFlexibility
from bayesflex.inference.sizes import MAX_INTERVALS, require_at_most
from bayesflex.plants.signals import identification_signal

_DAYS = (7, 14, 28)
_FEWEST_DAYS, _FEWEST_CHANGES, _LONGEST_STEP_HOURS = 2, 8, 4
# A longer test goes on by the recipe that is best for so many days, or intervals.
_SEARCHED_DAYS, _SEARCHED_STEPS = 14, 672


def design_experiment(
    fit: Fit | DemandModel,
    index: pd.DatetimeIndex,
    price_range: tuple[float, float] | None = None,
    *,
    target: str | None = None,
    spot: pd.Series | None = None,
    min_hold: float = 1,
    max_cost: float | None = None,
    data: pd.DataFrame | None = None,
    random_seed: int | None = None,
) -> Experiment:
    """The test price that is expected to narrow the band on C, an index or the worth most.

    It is the best of many random signals, so that it cannot be mistaken for the clock or the weather.

    Parameters
    ----------
    fit : Fit or model
        The fit of a pilot, whose posterior is the start. For a new site give a model, whose priors are.
    index : pandas.DatetimeIndex
        The test's interval starts, over two days or more, at the step of the readings.
    price_range : (low, high), optional
        The prices that may be sent. By default the fit's or the model's.
    target : {"C", "wind", "solar", "ramp", "worth"}, optional
        The capacity, a flexibility index, or the worth. By default "worth" if `spot` is given, else "C" for
        a store, else "wind".
    spot : Series, optional
        The prices at which the worth is wanted, in the unit of `price_range`.
    min_hold : float
        The least time between changes of price, in hours.
    max_cost : float, optional
        A limit on what the site is expected to gain on the test price, against a flat one, in money.
    data : DataFrame, optional
        With a model: the site's earlier readings, for its size and noise. They need no price.
    random_seed : int, optional
        Seeds the random numbers.

    Returns
    -------
    Experiment
        Its `price` is a Series on `index`, and `widths` says how the band is expected to narrow.

    Examples
    --------
    >>> week = pd.date_range(future.index[0], periods=168, freq="h")
    >>> test = bf.design_experiment(fit, week, price_range=(20, 80), random_seed=1)
    >>> bool(test.price.between(20, 80).all()), test.widths.index.tolist()
    (True, [0, 7, 14, 28])
    """
    rng, step = np.random.default_rng(random_seed), _checked_step(index)
    if not isinstance(fit, Fit | DemandModel):
        raise InputError(f"Give a fit of a site, or a model such as NonlinearFlexibility(), not {fit!r:.60}.")
    bounds = checked_range("price_range", price_range) or fit.price_range
    if bounds is None:
        raise InputError("Give the lowest and the highest price to send, with price_range= (--price-range).")
    check_number("min_hold", min_hold, 0, len(index) * step / _FEWEST_CHANGES)
    if max_cost is not None:
        check_number("max_cost", max_cost)
        if max_cost <= 0:
            raise InputError("A site that responds gains on any test. Give a max_cost above zero.")
    known, problems = _knowledge(fit, data, index, bounds, rng)
    if abs(known.reported.step_hours - step) > 1e-9:
        raise InputError(
            f"The test's step is {step:g} h, the readings' {known.reported.step_hours:g} h. Make them equal."
        )
    aim = Target.named(target, known, spot)
    information = Information.on(known, aim.at, rng)
    budget = None if max_cost is None else max_cost / len(index)
    limits = Limits(known, bounds, max(1, int(np.ceil(min_hold / step - 1e-9))), budget)
    searched = index[: min(_SEARCHED_STEPS, round(24 * _SEARCHED_DAYS / step))]
    recipe = best_recipe(information, limits, searched, rng)
    price = limits.price(recipe, index)
    if np.ptp(price) == 0:
        raise InputError(
            f"No test of this length is expected to cost under {max_cost:g}. Allow more, or shorten it."
        )

    time = times_from(index[0], round(24 * _DAYS[-1] / step), step)
    lengths = [round(24 * days / step) for days in _DAYS]
    signals = {"designed": np.r_[price, limits.price(recipe, time)[len(price) :]][: len(time)]}
    signals["paper"] = limits.within(_paper_signal(time, (0, 1), rng), time)
    widths = aim.widths(
        np.array([[1, *information.shares_left(time, each, lengths)] for each in signals.values()])
    )
    for problem in problems:
        warn(problem)
    return Experiment(
        pd.Series(price, index, name="price"),
        aim.name,
        pd.DataFrame(widths.T, pd.Index([0, *_DAYS], name="days"), list(signals)),
        None if known.money is None else limits.cost(price, index),
        tuple(problems),
    )


def _checked_step(index: Any) -> float:
    if not isinstance(index, pd.DatetimeIndex):
        raise InputError(
            f"index must be the test's interval starts, as from pd.date_range, not a {type(index).__name__}."
        )
    require_at_most(len(index), MAX_INTERVALS, "intervals")
    if len(regular_frame(pd.DataFrame({"price": 0.0}, index))) != len(index):
        raise InputError("The test's index has gaps. Give every interval from its start to its end.")
    step = step_hours(index)
    # Two calendar days can be an hour short, in spring.
    if step > _LONGEST_STEP_HOURS or len(index) * step < 24 * _FEWEST_DAYS - 1:
        raise InputError(
            f"A test needs {_FEWEST_DAYS} days or more, in steps of at most {_LONGEST_STEP_HOURS} hours."
        )
    return step


def _knowledge(
    fit: Fit | DemandModel,
    data: pd.DataFrame | None,
    index: pd.DatetimeIndex,
    bounds: tuple[float, float],
    rng: np.random.Generator,
) -> tuple[Knowledge, list[str]]:
    model, problems = fit, []
    if isinstance(fit, Fit):
        if data is not None:
            raise InputError(
                "A fit holds its own readings. Leave out data, or give a model in place of the fit."
            )
        if fit.price_range:
            (low, high), leeway = fit.price_range, 0.05 * np.ptp(fit.price_range)
            beyond = bounds[0] < low - leeway or bounds[1] > high + leeway
            message = (
                f"The test's prices pass those fitted ({low:g} to {high:g}), where the response rests "
                "on the model alone. The expected widths and cost are rough."
            )
            return Knowledge.after_pilot(fit), [message] * bool(beyond)
        model, data = fit.model, fit.data
    assert isinstance(model, DemandModel)
    if isinstance(model, Baseline):
        problems.append(
            "A Baseline has no response, so the test is designed for NonlinearFlexibility's priors."
        )
        shared = ("demand_range", "covariates", "holidays", "screen", "exclude")
        model = NonlinearFlexibility(**{name: getattr(model, name) for name in shared})
    if data is None:
        problems.append(
            "With no readings, the expected widths are those of a made-up site whose noise is a tenth of its "
            "range. Give earlier readings with data=, for this site's own."
        )
        model = replace(model, covariates=None)
    model, data = replace(model, price_range=bounds), None if data is None else regular_frame(as_pandas(data))
    return Knowledge.from_prior(
        model, data, index, lambda time: _paper_signal(time, bounds, rng), rng
    ), problems


def _paper_signal(
    time: pd.DatetimeIndex, bounds: tuple[float, float], rng: np.random.Generator
) -> np.ndarray:
    return identification_signal(time, bounds, int(rng.integers(2**31))).to_numpy()
