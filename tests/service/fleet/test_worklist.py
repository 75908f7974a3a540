"""The worklist, and the lists that download as CSV."""

import csv
import io
import random
import re
import unicodedata

import pytest

from service.spreadsheets import cell
from tests.service.fleet.plant import LOUD, QUIET, days_ago, rows


@pytest.fixture
def busy(plant):
    """P-1 is healthy, P-2 and P-3 are to be inspected, and P-4 has failed."""
    plant.store("other")
    plant.register("P-2", name="=Kühler", labels={"site": "north"})
    plant.register("P-3", system="other", labels=["site=south", "critical"])
    plant.register("P-4", labels=["critical"], installed_at=-5)
    plant.send(rows("P-1", [QUIET]) + rows("P-2", [LOUD, LOUD, LOUD]) + rows("P-3", [LOUD]))
    plant.report(-1.5, "stopped", "P-4")
    plant.report(3, "monitored_failed", "P-4")
    return plant


def assets(plant, **filters):
    return sorted(order["asset"] for order in plant.listed("/v1/worklist", limit=1, **filters))


def download(plant, path, **params):
    response = plant.client.get(path, params=params, headers={"Accept": "text/csv"})
    assert (response.headers["content-type"], response.content[:3]) == ("text/csv; charset=utf-8", b"\xef\xbb\xbf")
    return list(csv.DictReader(io.StringIO(response.content.decode("utf-8-sig"), newline="")))


def test_it_lists_what_stands_riskiest_first_until_it_is_answered(busy):
    page = busy.get("/v1/worklist")
    assert (page["total"], [order["asset"] for order in page["items"]]) == (3, ["P-4", "P-2", "P-3"])
    order = page["items"][1]
    assert (order["id"], order["operating_time_open"]) == (busy.asset("P-2")["recommendation"]["id"], 4)
    assert 0 <= order["days_open"] < 0.01
    busy.report(7, "inspected", "P-2", found="healthy")
    assert assets(busy) == ["P-3", "P-4"]


def test_filters(busy):
    assert assets(busy, action="inspect") == ["P-2", "P-3"]
    assert assets(busy, action="continue") == assets(busy, label="none") == []
    assert assets(busy, system="other") == assets(busy, label=["critical", "site"]) == ["P-3"]
    assert assets(busy, search="kühl") == assets(busy, label="site:north") == ["P-2"]


def test_a_stop_does_not_count_as_operating_time(calendar):
    calendar.register("C-2", system="ageless", clock="calendar", installed_at=days_ago(8))
    calendar.report(days_ago(7), "stopped", "C-2")
    calendar.report(days_ago(6), "restarted", "C-2")
    calendar.read(days_ago(5), LOUD, "C-2")
    for days, kind in ((4, "stopped"), (2.5, "restarted"), (1, "stopped")):
        calendar.report(days_ago(days), kind, "C-2")
    (order,) = calendar.get("/v1/worklist", search="C-2")["items"]
    assert order["operating_time_open"] == pytest.approx(2.5, abs=1e-3)


def test_each_list_downloads_whole_with_its_filters(busy):
    orders = download(busy, "/v1/worklist", limit=1, action="inspect")
    assert [(row["name"], row["labels"]) for row in orders] == [
        ("'=Kühler", "site=north"),
        ("", "site=south, critical"),
    ]
    fleet = download(busy, "/v1/assets", limit=1)
    assert [(row["id"], float(row["posterior"]), row["action"]) for row in fleet] == [
        (asset["id"], asset["posterior"], asset["recommendation"]["action"]) for asset in busy.listed("/v1/assets")
    ]
    busy.report(7, "inspected", "P-2", found="healthy")
    events = [(row["asset"], row["at"], row["type"]) for row in download(busy, "/v1/events")]
    assert events == [("P-2", "7", "inspected"), ("P-4", "-1.5", "stopped"), ("P-4", "3", "monitored_failed")]
    assert download(busy, "/v1/events", label="critical") == download(busy, "/v1/events", asset="P-4")


@pytest.mark.parametrize(
    ("address", "accept", "status", "kind"),
    [
        ("/v1/assets?format=csv", "application/json", 200, "csv"),
        ("/v1/assets?format=json", "text/csv", 200, "json"),
        ("/v1/assets", "application/json, text/csv;q=0.5", 200, "json"),
        ("/v1/assets", "text/csv, */*;q=0.1", 200, "csv"),
        ("/v1/events?asset=P-1&_=1", "*/*", 200, "json"),
        ("/v1/events?asset=P-9", "text/csv", 404, "json"),
        ("/v1/events", "*/*", 422, "json"),
    ],
)
def test_the_format_is_the_one_asked_for(plant, address, accept, status, kind):
    response = plant.client.get(address, headers={"Accept": accept})
    assert (response.status_code, kind in response.headers["content-type"]) == (status, True)


def test_no_text_starts_a_formula_wherever_a_spreadsheet_cuts_it():
    draw = random.Random(1)
    for _ in range(5000):
        text = "".join(draw.choices('=+-@\uff1d\uff0b\uff0d\uff20\t\r\n; \u3000\u00a0\ufeff"a1,', k=draw.randint(1, 6)))
        written = cell(text)
        assert written.replace("'", "") == text
        assert written[0] not in "\t\r\n"
        for part in re.split("[;\t\r\n]", unicodedata.normalize("NFKC", written)):
            assert not part.lstrip(' "\ufeff').startswith(tuple("=+-@")), repr(text)
    assert [cell(value) for value in (-1.5, -3, 1e-9, "P-1", "a = b", None)] == [
        "-1.5",
        "-3",
        "1e-09",
        "P-1",
        "a = b",
        "",
    ]


def test_what_is_put_off_stands_apart_until_it_comes_back(busy, shared_redis):
    busy.report(6, "deferred", "P-2", until=9, note="-no crew", work_order="@7", cost=-12.5)
    busy.report(2, "dismissed", "P-3")
    assert busy.get("/v1/worklist")["by_status"] == {"open": 1, "deferred": 1, "dismissed": 1}
    assert assets(busy, status="deferred", action="inspect") == ["P-2"]
    (order,), (event,) = download(busy, "/v1/worklist", status="deferred"), download(busy, "/v1/events", asset="P-2")
    assert (order["until"], order["note"], event["work_order"], event["cost"]) == ("9", "'-no crew", "'@7", "-12.5")
    busy.read(10, LOUD, "P-2")
    busy.ok("DELETE", "/v1/assets/P-3")
    assert (assets(busy), shared_redis.client.keys("fleet:held:*")) == (["P-2", "P-4"], [])
