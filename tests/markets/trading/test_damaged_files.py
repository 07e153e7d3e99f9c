"""A damaged record or ledger opens unchanged, or is refused with one clear error."""

import json

import pytest
from bidding_cases import MARKET
from hypothesis import given, settings
from hypothesis import strategies as st
from trading_cases import steered_record

import bayesflex as bf
from bayesflex.markets import BidRecord, Ledger

pytestmark = pytest.mark.filterwarnings("ignore::bayesflex.BayesflexWarning")
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=3),
    max_leaves=4,
)


@pytest.fixture(scope="module", params=[BidRecord, Ledger])
def saved(request, tmp_path_factory):
    """The file's bytes, and a check of any others in their place, which says whether they opened."""
    record, path = steered_record(), tmp_path_factory.mktemp("damage") / "file.json"
    ledger = Ledger().add(record.settle(record.signal["mean"], MARKET["imbalance"]))
    (record if request.param is BidRecord else ledger).save(path)
    whole = path.read_bytes()

    def opens(content):
        path.write_bytes(content)
        try:
            request.param.load(path).save(path)
        except bf.InputError as error:
            message = str(error)
        else:
            assert path.read_bytes() == whole
            return True
        assert message.startswith(f"{path} is no bayesflex")
        assert "\n" not in message
        return False

    return whole, opens


@settings(max_examples=80)
@given(place=st.floats(0, 1), lost=st.integers(0, 3) | st.integers(0, 10**6), added=st.binary(max_size=3))
def test_bytes_that_are_lost_added_or_changed(saved, place, lost, added):
    whole, opens = saved
    at = int(place * len(whole))
    damaged = whole[:at] + added + whole[at + lost :]
    assert opens(damaged) or damaged != whole


@settings(max_examples=60)
@given(steps=st.lists(st.integers(0, 10**4), min_size=1, max_size=5), value=VALUES, remove=st.booleans())
def test_a_value_that_is_edited_or_removed(saved, steps, value, remove):
    whole, opens = saved
    inner = body = json.loads(whole)
    for step in steps:
        if isinstance(inner, dict | list) and inner:
            outer, key = (
                inner,
                list(inner)[step % len(inner)] if isinstance(inner, dict) else step % len(inner),
            )
            inner = outer[key]
    if remove:
        del outer[key]
    else:
        outer[key] = value
    edited = json.dumps(body).encode() + b"\n"
    assert opens(edited) == (edited == whole)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_an_editors_layout_does_no_harm(saved, encoding):
    whole, opens = saved
    assert opens(json.dumps(json.loads(whole), indent=2).replace("\n", "\r\n").encode(encoding))
    assert not opens(b"[" * 100_000)
