import runpy
from pathlib import Path

import pandas as pd
import pytest

from bayesflex.control.grid import link_plan


def test_the_network_cuts_the_cost_of_dispatch_and_shadow_prices_are_marginal_costs():
    model = runpy.run_path(Path(__file__).parents[3] / "models" / "district_heating_dispatch.py")
    baseline = model["heat_demand"](pd.date_range("2025-01-06", periods=96, freq="h"))
    cost, shadow = model["dispatch"](baseline)
    assert model["dispatch"](baseline + 0.001)[0] - cost == pytest.approx(0.001 * shadow.sum(), rel=0.01)
    link = link_plan(model["dispatch"], model["network"](), baseline, price_range=(0.25, 0.75), rounds=3)
    assert link.saving.item() > 0.004
