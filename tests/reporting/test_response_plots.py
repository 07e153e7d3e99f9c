import io

import numpy as np
import pytest

import bayesflex as bf
from bayesflex.reporting.response_plots import curves_plot, frequency_plot, index_plot, step_response_plot

SITE = bf.FlexibilityFunction([[0, -1, -2, 1, 0], [0, -1, -4, 0, 0], [0, -1, -3, 1, 0]], baseline=10)


def texts(figure):
    return [text.get_text() for axes in figure.axes for text in axes.texts]


def test_the_step_response_is_marked_and_tabulated():
    figure = step_response_plot(SITE)
    marks = {line.get_label(): line.get_xydata() for line in figure.axes[0].lines}
    assert marks["largest change"].tolist() == [[2.5, -3]]
    assert marks["duration"][:, 0].tolist() == [1, 3]
    assert {"3 kW (2.1 to 3.9)", "Rebound, in 67% of draws"} <= set(texts(figure))


def test_a_site_with_no_response_gets_no_marks():
    assert texts(step_response_plot(bf.FlexibilityFunction([0, 0]))).count("not defined") == 6


def test_indexes_stand_side_by_side_under_names_that_stay_text():
    figure = index_plot({r"$\nonsense$": SITE, "other": SITE.indexes("ramp")})
    medians = SITE.indexes().draws.median("sample").values
    assert [bar.get_height() for bar in figure.axes[0].patches] == pytest.approx([*medians, medians[2]])
    figure.savefig(io.BytesIO())


def test_curves_and_gains_are_drawn():
    f, g = (
        axes.lines[0].get_xydata() for axes in curves_plot(bf.StorageSite(C=1, price_range=(20, 80))).axes
    )
    assert f[:, 1] == pytest.approx(1 - 2 * f[:, 0])
    assert g[:, 1] == pytest.approx((50 - g[:, 0]) / 30)
    assert np.allclose(frequency_plot(bf.FlexibilityFunction([-2])).axes[0].lines[0].get_ydata(), 2)
