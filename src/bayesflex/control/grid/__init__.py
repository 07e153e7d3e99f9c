"""Price signals for grid operators, after Junker (2019): tailored, combined, billed and linked to plans."""

from bayesflex.control.grid.ancillary import GridSignal, hold_near, keep_under
from bayesflex.control.grid.linking import Link, link_plan
from bayesflex.control.grid.priorities import combine_signals, problem_weights
from bayesflex.control.grid.tailoring import signal_indexes, tailor
from bayesflex.control.grid.tariffs import fixed_average_bills, retail_price, tariff_costs

__all__ = [
    "GridSignal",
    "Link",
    "combine_signals",
    "fixed_average_bills",
    "hold_near",
    "keep_under",
    "link_plan",
    "problem_weights",
    "retail_price",
    "signal_indexes",
    "tailor",
    "tariff_costs",
]
