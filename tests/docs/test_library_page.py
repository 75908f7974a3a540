import doctest

import pytest

from tests.docs.markdown import page
from tests.reference import ROOT


@pytest.mark.soak
def test_the_examples_print_what_the_page_shows(monkeypatch):
    monkeypatch.chdir(ROOT)
    text = page("library").replace("```", "")
    failed, attempted = doctest.DocTestRunner().run(doctest.DocTestParser().get_doctest(text, {}, "library", None, 0))
    assert (failed, attempted) == (0, text.count(">>> "))
