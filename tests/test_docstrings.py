"""Every public callable documents its parameters and result, and every example runs."""

import contextlib
import doctest
import inspect
import re
from importlib import import_module
from pathlib import Path

import pytest
from public_interface import MADE, public_members, public_objects

import bayesflex as bf

pytestmark = pytest.mark.filterwarnings("ignore::bayesflex.BayesflexWarning")
PUBLIC = public_objects() | public_members()
SOURCE = Path(bf.__file__).parent
EXAMPLES = [
    example
    for path in sorted(SOURCE.rglob("*.py"))
    if ">>>" in path.read_text(encoding="utf-8")
    for example in doctest.DocTestFinder().find(
        import_module(".".join(path.relative_to(SOURCE.parent).with_suffix("").parts)), globs={}
    )
    if example.examples
]


def undocumented(item, constructor=True):
    """What the numpydoc of a class, function or property lacks, or has too much of."""
    text = inspect.cleandoc(item.__doc__ or "")
    if not text or text.startswith(f"{getattr(item, '__name__', '')}("):
        return ["no docstring"]
    if not callable(item) or not constructor or (inspect.isclass(item) and issubclass(item, Exception)):
        return []
    parts = re.split(r"(?m)^([A-Z][\w ]+)\n-{3,}\n", text)
    sections = dict(zip(parts[1::2], parts[2::2], strict=True))

    def described(section):
        heads = re.findall(r"(?m)^(\S.*)\n +\S", sections.get(section, ""))
        return {name.strip(" *") for head in heads for name in head.partition(" :")[0].split(",")}

    signature = inspect.signature(item)
    names = {name for name in signature.parameters if name != "self" and not name.startswith("_")}
    open_ended = {p.name for p in signature.parameters.values() if p.kind is p.VAR_KEYWORD}
    given = described("Parameters") | described("Other Parameters")
    extra = given - names
    # Keywords may be listed one by one, in place of their ** name.
    missing = names - given - described("Attributes") - (open_ended if extra else set())
    problems = [f"{name} is not described" for name in sorted(missing)]
    problems += [f"{name} is no parameter" for name in sorted(extra) if not open_ended]
    if not inspect.isclass(item) and signature.return_annotation is not None and "Returns" not in sections:
        problems.append("no Returns")
    return problems


def test_every_public_callable_documents_its_parameters_and_result():
    assert {"read_data", "Fit.forecast", "FlexibilityMethods.indexes", "markets.bid_volume"} <= set(PUBLIC)
    found = {name: undocumented(item, name not in MADE) for name, item in PUBLIC.items()}
    assert {name: problems for name, problems in found.items() if problems} == {}


def test_gaps_in_a_docstring_are_found():
    def sloppy(bare, absent, told) -> int:
        """Do something.

        Parameters
        ----------
        bare : int
        told, gone : int
            Described.
        """

    expected = ["absent is not described", "bare is not described", "gone is no parameter", "no Returns"]
    assert undocumented(sloppy) == expected


@pytest.fixture(scope="module")
def namespace(tmp_path_factory):
    """The names that the examples start with. The getting-started page makes them, and is run whole."""
    page = (Path(__file__).parents[1] / "docs" / "getting-started.md").read_text(encoding="utf-8")
    names = {}
    with contextlib.chdir(tmp_path_factory.mktemp("started")):
        exec("\n".join(re.findall(r"```python\n(.*?)```", page, flags=re.DOTALL)), names)
    return {name: names[name] for name in ("bf", "np", "pd", "data", "future", "fit")}


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda example: example.name.removeprefix("bayesflex."))
def test_an_example_runs(example, namespace, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example.globs, report = dict(namespace), []
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert not runner.run(example, out=report.append).failed, "".join(report)
