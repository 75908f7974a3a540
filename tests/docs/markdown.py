"""Reading the pages of the manual."""

import re

from tests.reference import ROOT


def page(name):
    return (ROOT / "docs" / f"{name}.md").read_text(encoding="utf-8")


def table(text, first_heading):
    """The cells of each row of the table whose head starts so."""
    lines = re.search(rf"^\| {re.escape(first_heading)} \|.*\n.*\n((?:\|.*\n)+)", text, re.MULTILINE)[1].splitlines()
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines]


def names(text):
    """What stands in backticks, outside blocks of code."""
    return re.findall(r"`([^`]+)`", re.sub(r"```.*?```", "", text, flags=re.DOTALL))


def blocks(text, language):
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


def says(text, words):
    """Whether the words stand in the text, wherever its lines break."""
    return words in " ".join(text.split())


def rounds_to(value, cell):
    """Whether the figure in a cell is the value, to the digits that it shows."""
    shown = cell.replace(",", "")
    return abs(value - float(shown)) <= 0.51 * 10 ** -len(shown.partition(".")[2])
