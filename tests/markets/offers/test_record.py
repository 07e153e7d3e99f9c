import numpy as np
import pytest
from scipy import stats

from bayesflex import Asset, InputError
from bayesflex.markets.offers import Relative, TrackRecord

ASSET = Asset(min_power=Relative(-40), max_power=Relative(40))
FORECAST = ASSET.flexibility(stats.norm(200, 5).ppf(np.arange(1, 1000) / 1000)[:, None], step="1h")


def test_a_biased_forecast_is_corrected_in_each_direction():
    record, random, late = TrackRecord(rate=0.3), np.random.default_rng(1), []
    # One draw from each fiftieth of the truth in every round, so that luck plays little part.
    truths = stats.norm(202, 5).ppf((np.arange(50) + 0.5) / 50)
    for load in np.concatenate([random.permutation(truths) for _ in range(4)]):
        offer = record.offer(FORECAST)
        record.add(offer, ASSET.flexibility([load], step="1h"))
        late.append([offer.decrease.iloc[0], offer.increase.iloc[0]])
    margin = 5 * stats.norm.ppf(0.9)
    assert np.mean(late[100:], axis=0) == pytest.approx([-38 + margin, 42 - margin], abs=0.6)
    summary = record.summary()
    # The method's own bound: the correction's range over rate × offers. Uncorrected, they are 0.81 and 0.95.
    assert summary["delivered"].tolist() == pytest.approx([0.9, 0.9], abs=np.log(10) / (0.3 * 200))
    assert summary.loc["increase", "asked_of_draws"] < 0.9 < summary.loc["decrease", "asked_of_draws"]


def test_what_cannot_be_scored_is_refused():
    with pytest.raises(InputError, match="corrects blocks"):
        TrackRecord(activation="free")
    record = TrackRecord()
    with pytest.raises(InputError, match="cover the offer's slots"):
        record.add(record.offer(FORECAST), ASSET.flexibility([200, 200], step="1h"))
