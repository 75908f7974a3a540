"""Helpers for tests of what is priced by simulation."""

from opportune.optimization.simulated import descent
from tests.docs.markdown import names, page, table


def search_with_few_lives(monkeypatch):
    """For a test whose point does not rest on how close the limits come to the best ones."""
    monkeypatch.setattr(descent, "_WORK_OF_A_LIFE", 40)


def staged_case_in_manual(name):
    """The cells: the given policy's cost there and here, the rival's, our best, and the lower bound."""
    return next(cells for case, *cells in table(page("verification"), "Staged case") if names(case) == [name])
