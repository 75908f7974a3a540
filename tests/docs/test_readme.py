"""The README's commands, and the links that hold the manual together."""

import math
import re

import pytest

from tests.docs.console import check_console
from tests.docs.markdown import page, says, table
from tests.reference import ROOT

README = ROOT / "README.md"
PAPER = "The paper's system, intervals 1 to 5"
PAGES = [README, *sorted((ROOT / "docs").glob("*.md"))]


def prose(path):
    return re.sub(r"```.*?```", "", path.read_text(encoding="utf-8"), flags=re.DOTALL)


def links(path):
    """Each local link, as its file and its anchor."""
    found = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(path))
    return [((path.parent / file).resolve() if file else path, anchor) for file, anchor in found]


def anchors(path):
    headings = re.findall(r"^#+ (.*)", prose(path), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_the_first_screen_leads_to_the_policy_shown(live, monkeypatch, tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    check_console(README.read_text(encoding="utf-8"), url=live.url)


def test_the_headline_figures_are_those_of_the_manual():
    readme, benchmarks = README.read_text(encoding="utf-8"), page("benchmarks")
    cases = table(page("verification"), "Case")
    gap = max(abs(float(ours) / float(theirs.split()[0]) - 1) for _, theirs, ours, *_ in cases)
    assert says(readme, f"within {math.ceil(gap * 1000) / 10}%")
    assert says(readme, f"[{table(benchmarks, PAPER)[1][1]} through HTTP]")
    assert says(readme, re.search(r"That is \*\*(.*?)\*\*", benchmarks)[1])
    assert says(readme, f"three years takes {table(benchmarks, 'Policy')[0][3]}")
    _, _, study, age, alarm, *_ = table(page("evidence"), "Set")[-1]
    ours = float(study.strip("*"))
    for text in (readme, page("evidence")):
        assert says(text, f"{1 - ours / float(age):.0%} less than replacing at a fixed age")
        assert says(text, f"{1 - ours / float(alarm):.0%} less than a plain alarm limit")
        assert says(text, f"{ours - 1:.0%} more than")
    assert says(readme, f"off by {table(page('evidence'), 'Model')[0][1]} cycles")


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_every_link_leads_somewhere(path):
    for file, anchor in links(path):
        assert file.exists()
        assert not anchor or anchor in anchors(file)


def test_the_readme_lists_every_page():
    assert set(PAGES) - {file for file, _ in links(README)} == {README}


def test_every_page_that_the_code_names_exists():
    sources = (path for package in ("opportune", "worker", "service") for path in (ROOT / package).rglob("*.py"))
    named = {name for path in sources for name in re.findall(r"docs/\w+\.md", path.read_text(encoding="utf-8"))}
    assert named
    assert [name for name in named if not (ROOT / name).exists()] == []
