import re
from pathlib import Path

import pytest

import bayesflex as bf

ROOT = Path(__file__).parents[1]
API = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")


@pytest.mark.filterwarnings("ignore::bayesflex.errors.BayesflexWarning")
def test_the_reference_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", API, flags=re.DOTALL)), names)
    assert len(names["result"].ledger) == 48


@pytest.mark.parametrize("name", dir(bf))
def test_every_public_name_exists_and_is_in_the_reference(name):
    assert getattr(bf, name).__doc__
    assert f"`{name}`" in API


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("[a-z]*/*.md"))], ids=lambda page: page.name
)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
