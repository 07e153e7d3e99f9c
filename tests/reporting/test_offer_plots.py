import numpy as np
from numpy.testing import assert_allclose

from bayesflex.markets import offers
from bayesflex.reporting.offer_plots import event_plot, flexplot

BATTERY = offers.battery(power=30, capacity=65, state_of_charge=0.5)


def lines(axis):
    return {line.get_label(): line.get_ydata() for line in axis.lines}


def test_the_flexplot_shows_the_thesis_battery():
    axes = flexplot(BATTERY.flexibility([30, 30, 30, -30, -30, -30], step="15min")).axes
    assert len(axes) == 4
    assert_allclose(lines(axes[2])["full increase"], [32.5, 40, 47.5, 55, 62.5, 65, 65])
    assert_allclose(lines(axes[3])["increase"][:6], [0, 0, 0, 60, 40, 30])


def test_bands_hold_the_stated_share_and_no_store_means_two_panels():
    flexibility = offers.dual_fuel_heater().flexibility(np.linspace(100, 200, 101)[:, None], step="1h")
    axes = flexplot(flexibility, flexibility.offer(), prob=0.8).axes
    assert len(axes) == 2
    assert set(axes[0].collections[0].get_paths()[0].vertices[:, 1].round(6)) == {110, 190}


def test_the_event_plot_shows_delivery_against_commitment():
    line = offers.EventLine(BATTERY, control="shift", step="1h")
    line.offer([0, 0])
    line.activate([-30])
    line.advance([4, 0, 0])
    shown = lines(event_plot(line.ledger).axes[1])
    assert (shown["committed"][0], shown["delivered"][0]) == (-30, -26)
