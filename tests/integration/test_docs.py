"""The manual agrees with the code."""

import re

import pytest

import d2dcache
from d2dcache import load_scenario
from d2dcache.policies.registry import builtin_names
from docs.api import api_reference
from docs.generate import pages
from tests.support import ROOT
from tests.support import d2dcache as command

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def test_the_generated_pages_are_up_to_date():
    for page, text in pages().items():
        assert page.read_text() == text, f"run `make docs` for {page.name}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_source_paths_lead_somewhere(page):
    text = page.read_text()
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
    for source in re.findall(r"`((?:d2dcache|protocol|orchestrator|\w+_agent|tests|benchmarks)/[a-z0-9_/.-]+)`", text):
        assert (ROOT / source).exists(), source


def test_the_readme_lists_every_page_and_the_manual_every_policy():
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in PAGES[0].read_text()] == []
    assert [name for name in builtin_names() if f"`{name}`" not in (ROOT / "docs" / "policies.md").read_text()] == []


def test_the_api_page_takes_a_name_that_is_loaded_lazily(monkeypatch):
    monkeypatch.setattr(d2dcache, "__all__", ["builtin_names"])
    monkeypatch.setattr(d2dcache, "__getattr__", {"builtin_names": builtin_names}.get, raising=False)
    assert "def builtin_names() -> " in "".join(api_reference())


def test_the_citation_names_this_version():
    assert f"\nversion: {d2dcache.__version__}\n" in (ROOT / "CITATION.cff").read_text()


def test_the_example_scenario_loads(tmp_path):
    (tmp_path / "example.toml").write_text(blocks(ROOT / "docs" / "scenarios.md", "toml")[0])
    assert load_scenario(tmp_path / "example.toml").names == ["docp", "lru", "lfu"]


def test_the_examples_of_a_policy_run(monkeypatch):
    monkeypatch.chdir(ROOT)
    names = {"__name__": __name__}
    for code in blocks(ROOT / "docs" / "own-policy.md", "python"):
        exec(code, names)
    assert issubclass(names["SelfishNoc"], d2dcache.Policy)


def test_the_rows_of_the_timeline_are_those_that_it_prints():
    printed = [line.split() for line in command("timeline", "--request=5").stdout.splitlines()]
    rows = re.findall(r"^\d  .*", (ROOT / "docs" / "reports.md").read_text(), re.MULTILINE)
    assert len(rows) > 5 and all(row.split() in printed for row in rows)


def test_the_examples_of_runs_and_sweeps_run(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": __name__}
    for code in blocks(ROOT / "docs" / "python.md", "python"):
        exec(code, names)
    assert 0 < names["results"].summary["policies"]["docp"]["cost"] < 10
    assert names["again"].summary == names["run"].summary
    assert len(names["table"]) == 8 and "tabular" in (tmp_path / "runs" / "cost.tex").read_text()


def test_the_rl_examples_run():
    names = {"__name__": __name__}
    for code in blocks(ROOT / "docs" / "rl.md", "python"):
        exec(code, names)
    assert code in (ROOT / "examples" / "trained.py").read_text()
    columns = re.findall(r"^\| [\d–]+ \| (`.*?`) \|", (ROOT / "docs" / "rl.md").read_text(), re.MULTILINE)
    assert ", ".join(columns) == ", ".join(f"`{name}`" for name in names["env"].columns)
