import doctest

from opportune.study.result import LeadTimeCost
from tests.docs.markdown import names, page, table
from tests.reference import ROOT


def test_the_example_prints_what_the_page_shows(monkeypatch):
    monkeypatch.chdir(ROOT)
    assert doctest.testfile(str(ROOT / "docs" / "lead-time.md"), module_relative=False) == (0, 5)


def test_every_field_of_a_studys_table_is_explained():
    assert {name for row in table(page("lead-time"), "Field") for name in names(row[0])} == set(
        LeadTimeCost.model_fields
    )
