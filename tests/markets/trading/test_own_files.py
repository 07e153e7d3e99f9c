"""OpenADR events, and our own tables, written and read back."""

import io
import json

import jsonschema
import numpy as np
import pandas as pd
import pytest
import yaml
from bidding_cases import ZONE

import bayesflex as bf
from bayesflex.data.writer import write_table

pytestmark = pytest.mark.filterwarnings("error::bayesflex.BayesflexWarning")
# The day on which the clocks go back.
PRICE = pd.Series(np.arange(100.0) - 5, pd.date_range("2025-10-26", periods=100, freq="15min", tz=ZONE))
EVENT = bf.markets.openadr_event(PRICE, program="pumps", unit="DKK/MWh")


def read(event, **options):
    return bf.read_data(io.StringIO(json.dumps(event)), tz=ZONE, **options)


@pytest.mark.parametrize(("version", "name"), [("3.0.1", "event"), ("3.1.0", "eventRequest")])
def test_an_event_is_valid_by_the_alliances_schema(public_data, version, name):
    specification = yaml.safe_load((public_data / "openadr" / f"openadr-{version}.yaml").read_bytes())
    schema = {"$ref": f"#/components/schemas/{name}", "components": specification["components"]}
    validator = jsonschema.Draft4Validator(schema)
    validator.validate(EVENT)
    assert not validator.is_valid(EVENT | {"intervalPeriod": {"start": "2025-10-26", "duration": "15 min"}})


def test_an_event_is_per_kwh_in_utc_and_reads_back():
    assert EVENT["intervalPeriod"] == {"start": "2025-10-25T22:00:00Z", "duration": "PT15M"}
    assert read(EVENT).attrs["units"] == {"price": "DKK/kWh"}
    assert read(EVENT).index.equals(PRICE.index)
    np.testing.assert_allclose(read(EVENT)["price"], PRICE / 1000)
    np.testing.assert_allclose(read(EVENT, price_unit="DKK/MWh")["price"], PRICE)
    with pytest.raises(bf.InputError, match="cannot be turned into EUR/MWh"):
        read(EVENT, price_unit="EUR/MWh")


def test_an_intervals_own_period_overrides_the_events():
    first, second, third = EVENT["intervals"][:3]
    event = EVENT | {"intervals": [first, second | {"intervalPeriod": {"duration": "PT30M"}}, third]}
    assert (1000 * read([event])["price"]).tolist() == pytest.approx([-5, -4, -4, -3])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"intervalPeriod": {"start": "2025-10-26T00:00:00Z", "duration": "P1M"}}, "no such period"),
        ({"intervalPeriod": None}, "not a whole OpenADR 3 event"),
        ({"intervals": [{"payloads": [{"type": "PRICE", "values": ["dear"]}]}]}, "is no number"),
        ({"intervals": [{"payloads": [{"type": "GHG", "values": [400]}]}]}, "no PRICE"),
    ],
)
def test_an_event_without_clear_prices_is_refused(change, message):
    with pytest.raises(bf.InputError, match=message):
        read(EVENT | change)


def test_a_signal_with_no_unit_makes_no_event():
    with pytest.raises(bf.InputError, match="unit is not known"):
        bf.markets.openadr_event(PRICE, program="pumps")


def test_a_signals_expected_demand_is_no_reading(tmp_path):
    signal = PRICE.to_frame("price").assign(
        target=np.arange(100.0) % 7, mean=8.0, lower=1.0, upper=9.0, target_unit="kW"
    )
    write_table(signal, tmp_path / "signal.csv")
    assert list(bf.read_data(tmp_path / "signal.csv", tz=ZONE)) == ["price"]
    assert set(bf.read_data(tmp_path / "signal.csv", tz=ZONE, demand="target", covariates=[])["demand"]) == {
        *range(7)
    }
    write_table(signal.rename(columns=str.upper), tmp_path / "edited.csv")
    assert list(bf.read_data(tmp_path / "edited.csv", tz=ZONE)) == ["price"]
    write_table(PRICE.to_frame("volume").assign(forecast_mean=1.0), tmp_path / "bid.csv")
    with pytest.raises(bf.InputError, match="is a volume bid from bayesflex"):
        bf.read_data(tmp_path / "bid.csv", tz=ZONE)
