"""What worked with the released interface still works. Names and optional arguments may be added."""

import json
import pkgutil
from pathlib import Path

import pandas as pd
import pytest
from compatibility.interface import broken_promises, examples, flags, members

import bayesflex as bf

pytestmark = pytest.mark.filterwarnings("ignore::bayesflex.BayesflexWarning")
RELEASES = {
    file.stem.removeprefix("interface_"): json.loads(file.read_text(encoding="utf-8"))
    for file in sorted(Path(__file__).parent.glob("interface_*.json"))
}


def each_released(part):
    """Runs a test for every entry in this part of every release's record."""
    entries = [
        pytest.param(name, entry, id=f"{version}-{name}")
        for version, record in RELEASES.items()
        for name, entry in record[part].items()
    ]
    return pytest.mark.parametrize(("name", "released"), entries)


@pytest.fixture(scope="module")
def objects():
    return examples()


def differences(released, present):
    found = [f"{name} is gone" for name in released if name not in present]
    for name, signature in released.items():
        if signature and name in present:
            found += [f"{name}: {problem}" for problem in broken_promises(signature, present[name])]
    return found


@each_released("modules")
def test_a_module_keeps_its_names_and_their_arguments(name, released):
    module = pkgutil.resolve_name(name)
    present = {each: getattr(module, each) for each in released if hasattr(module, each)}
    assert differences(released, present) == []


@each_released("classes")
def test_a_class_keeps_its_members(name, released):
    assert differences(released, members(pkgutil.resolve_name(name))) == []


@each_released("objects")
def test_an_object_keeps_its_members(name, released, objects):
    assert differences(released, members(objects[name])) == []


def test_keywords_that_no_signature_shows_are_taken(objects):
    terms = {"joint": False, "direction": "both", "activation": "block", "objective": "revenue"}
    terms |= {"price": 250, "risk_weight": 0.0, "cvar_level": 0.9, "min_size": 0.0, "unit": "kW"}
    battery = bf.Asset(min_power=-30, max_power=30, capacity=65, state_of_charge=0.5)
    battery.flexibility([0] * 6, step="15min").offer(0.9, payment=bf.offers.PaymentCurve(), **terms)

    site, options = objects["StorageSite"], {"baseline": 0.5, "price_range": (0, 1), "rescale": True}
    penalty = pd.Series([0.0, 1.0] * 24, pd.date_range("2025-01-06", periods=48, freq="h"))
    site.flexibility_index(penalty, **options)
    site.expected_demand(penalty, **options)

    # An unknown keyword would be refused first. The empty table spares the test a fit.
    sampling = {"method": "nuts", "sampler": "nutpie", "draws": 10, "tune": 10, "chains": 2, "cores": 1}
    sampling |= {"target_accept": 0.9, "progressbar": False, "random_seed": 1}
    refusals = []
    for keywords in ({}, sampling, {"unknown": 1}):
        with pytest.raises(bf.InputError) as refusal:
            bf.Baseline().fit(pd.DataFrame(), **keywords)
        refusals.append(str(refusal.value))
    assert refusals[0] == refusals[1] != refusals[2]


def test_aliases_and_errors_stay_what_they_are():
    assert bf.offers is bf.markets.offers
    assert issubclass(bf.InputError, ValueError)
    assert issubclass(bf.BayesflexWarning, Warning)


@each_released("commands")
def test_a_command_keeps_its_flags(name, released):
    present = flags(*name.split()[1:])
    assert released.keys() - present.keys() == set()
    for flag, before in released.items():
        now = present[flag]
        assert now.get("values") == before.get("values"), flag
        assert set(before.get("choices", ())) <= set(now.get("choices", before.get("choices", ()))), flag
        assert all(now.get(key) == before[key] for key in ("default", "repeatable") if key in before), flag
    required = [{flag for flag in some if some[flag].get("required")} for some in (present, released)]
    assert required[0] <= required[1]


@pytest.mark.parametrize(
    ("function", "compatible"),
    [
        (lambda a, b=1, *, c=2: None, True),
        (lambda a, b=1, new=0, *, newer=0, c=3: None, True),
        (lambda a=0, b=1, c=2: None, True),
        (lambda a, new=0, b=1, *, c=2: None, False),
        (lambda a, *, b=1, c=2: None, False),
        (lambda a, /, b=1, *, c=2: None, False),
        (lambda renamed, b=1, *, c=2: None, False),
        (lambda a, b=2, *, c=2: None, False),
        (lambda a, b=1, *, c: None, False),
        (lambda a, b=1, *, c=2, new: None, False),
        (lambda a, b=1: None, False),
        (None, False),
    ],
)
def test_additions_pass_and_breaks_are_found(function, compatible):
    assert (broken_promises("(a, b=1, *, c=...)", function) == []) is compatible
