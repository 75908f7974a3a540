"""docs/planning.md."""

import pytest

from service.fleet import labels
from service.fleet.api import Order
from service.fleet.revisions import previews
from service.fleet.storage import revisions
from tests.docs.markdown import names, page, says, table

PAGE = page("planning")


@pytest.mark.parametrize(
    "claim",
    [
        f"up to {labels.LONGEST_NAME} characters",
        f"up to {labels.MOST_LABELS} `labels` of up to {labels.LONGEST_LABEL} characters",
        f"The latest {revisions.KEPT} are kept",
        f"Up to {previews.LISTED} of each",
        f"stops after {previews.TIME_LIMIT:g} seconds",
    ],
)
def test_its_figures_are_those_of_the_code(claim):
    assert says(PAGE, claim)


def test_the_fields_and_downloads_listed_are_the_apis(client):
    assert {name for row in table(PAGE, "Field") for name in names(row[0])} == Order.model_fields.keys() - {"time_unit"}
    for row in table(PAGE, "Address"):
        assert client.get(names(row[0])[0]).headers["content-type"].startswith("text/csv")
