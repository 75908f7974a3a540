"""The asset page: its charts, and its form."""

import html
import re

import numpy as np
import pytest

from opportune.policy import AdaptivePolicy, LimitsPolicy
from tests.service.fleet.plant import LOUD, POLICY, QUIET, days_ago, rows
from tests.service.pages.markup import HOSTILE, errors_of, form_of, legend_of, tags, words
from tests.staged import ALARM, RISK, at_stage, gradual

PAGE = "/asset?id=P-1"


@pytest.fixture
def alarmed(plant):
    plant.register()
    plant.send(rows("P-1", [QUIET, QUIET, QUIET, LOUD]))
    return plant


def test_the_page_gives_the_reason_and_names_the_channel_out_of_range(alarmed, client):
    text = words(client.get(PAGE))
    assert alarmed.asset()["recommendation"]["reason"] in text
    assert "vibration 6 ▲ above range" in text
    assert "current 0.5 in range" in text


def test_the_control_chart_draws_the_apis_posteriors_at_their_meters(alarmed, client):
    page, samples = client.get(PAGE).text, alarmed.get("/v1/history", asset="P-1")["samples"]
    drawn = re.findall(
        r'<svg x="([\d.]+)%" y="([\d.]+)%"><path class="mark (?:dot|alarm)"', page.partition('id="channels"')[0]
    )
    expected = [(100 * (at - 2) / 6, 100 - 100 * p) for at, p in zip(samples["at"], samples["posterior"], strict=True)]
    assert np.array(drawn, dtype=float) == pytest.approx(np.array(expected), abs=0.01)
    assert re.search(r'class="line control" d="M0 1200 2000 1200"', page), "40% is 1,200 down a grid of 2,000"
    assert re.search(r'class="line opportunistic" d="M0 1800 2000 1800"', page)


def test_the_legend_names_both_limits_and_every_kind_of_event(alarmed, client):
    alarmed.report(8, "inspected", found="healthy")
    alarmed.report(9, "secondary_failed")
    alarmed.report(10, "monitored_failed")
    assert "The monitored unit has failed" in words(client.get(PAGE))
    alarmed.report(10, "monitored_replaced")
    page = client.get(PAGE).text
    assert legend_of(page, "control-chart") == [
        *("Chance of warning", "Control limit: 40%", "Opportunistic limit: 10%", "Alarm"),
        *("Inspected: healthy", "Secondary failed", "Failed", "Replaced"),
    ]
    median = alarmed.asset()["remaining_life"]["quantiles"]["0.5"]
    assert f"Even odds at about {median / 30.44:.0f} months" in legend_of(page, "survival")


def test_a_failure_is_a_gap_in_the_line_and_leaves_nothing_to_inspect(plant, client):
    plant.register()
    plant.send(rows("P-1", [QUIET, QUIET]))
    plant.report(5, "monitored_failed")
    offered = [each["value"] for _, each in tags(client.get(PAGE).text) if each.get("name") == "work"]
    assert offered == ["monitored_replaced", "secondary_replaced"]
    plant.report(5, "monitored_replaced")
    plant.read(6, QUIET)
    line = re.search(r'class="line data" d="([^"]+)"', client.get(PAGE).text)[1]
    assert line.count("M") == 2
    assert min(map(int, re.findall(r"\d+", line)[1::2])) > 1800, "it stays below 10%"


@pytest.mark.parametrize(("spikes", "marked"), [(1, 1), (10, 0)], ids=["a spike", "a lasting shift"])
def test_a_spike_does_not_flatten_the_healthy_range(plant, client, spikes, marked):
    plant.register()
    plant.send(rows("P-1", [QUIET] * 10 + [[-9999, 0, 0]] * spikes))
    page = client.get(PAGE)
    assert "vibration -9,999 ▼ below range" in words(page)
    assert len(re.findall(r"<foreignObject class=\"point\"[^>]*><p[^>]*>[^<]*: -9,999<", page.text)) == marked
    heights = re.findall(r"\d+", re.search(r'class="healthy" d="([^"]+)"', page.text)[1])[1::2]
    assert (np.ptp(np.array(heights, dtype=int)) > 1000) == bool(marked)


def test_a_value_has_the_digits_that_its_healthy_range_needs(plant, client):
    state = {"mean": [2388.05] * 3, "covariance": (0.03**2 * np.eye(3)).tolist()}
    plant.store(monitored__healthy=state, monitored__warning=state | {"mean": [2388.1] * 3})
    plant.register()
    plant.read(2, [2388.12, 2388.1, 2388.05])
    assert "2,388.12 ▲ above range" in words(client.get(PAGE))


@pytest.mark.parametrize(
    ("work", "event", "action"),
    [
        ("healthy", ("inspected", "healthy"), "continue"),
        ("warning", ("inspected", "warning"), "replace_monitored"),
        ("monitored_replaced", ("monitored_replaced", None), "continue"),
        ("secondary_replaced", ("secondary_replaced", None), "inspect"),
    ],
)
def test_the_form_records_work_once(alarmed, client, work, event, action):
    form = form_of(client.get(PAGE)) | {"work": work}
    assert "✓ Recorded." in words(client.post(PAGE, data=form))
    assert "recorded already" in words(client.post(PAGE, data=form))
    (stored,) = alarmed.listed("/v1/events", asset="P-1")
    assert (stored["at"], stored["type"], stored["found"]) == (8, *event)
    assert (alarmed.asset()["recommendation"]["action"], alarmed.asset()["secondary_age"]) == (action, 0)


def test_the_secondary_keeps_its_age_if_the_box_is_cleared(alarmed, client):
    client.post(PAGE, data={"work": "healthy", "at": "8,5"})
    assert alarmed.asset()["secondary_age"] == 8.5


@pytest.mark.parametrize("at", ["yesterday", "-1", "1e300"])
def test_a_bad_meter_is_refused_beside_its_field_and_the_form_is_kept(alarmed, client, at):
    page = client.post(PAGE, data={"work": "warning", "at": at})
    assert (page.status_code, list(errors_of(page))) == (422, ["at"])
    assert form_of(page).items() >= {"work": "warning", "at": at}.items()
    assert alarmed.listed("/v1/events", asset="P-1") == []


def test_the_work_must_be_chosen(alarmed, client):
    assert "Choose what was done" in words(client.post(PAGE, data={"work": "painted"}))


def test_a_calendar_asset_is_shown_and_recorded_in_its_own_zone(plant, client):
    plant.register(clock="calendar", installed_at=days_ago(30), timezone="Asia/Tokyo")
    day = days_ago(10)[:10]
    assert "09:30 JST" in words(client.post(PAGE, data={"work": "healthy", "at": f"{day} 09:30"}))
    assert plant.listed("/v1/events", asset="P-1")[0]["at"] == f"{day}T00:30:00Z"
    client.post(PAGE, data={"work": "monitored_replaced"})
    assert plant.asset()["monitored_age"] < 0.01


@pytest.mark.parametrize("setup", [{}, {"clock": "calendar", "installed_at": days_ago(3)}], ids=["meter", "calendar"])
def test_the_first_reading_that_a_new_asset_shows_is_accepted(plant, client, setup):
    plant.register(HOSTILE, **setup)
    shown = re.search(r'id="first-reading">(.*?)</pre>', client.get("/asset", params={"id": HOSTILE}).text)[1]
    assert client.post("/v1/readings", content=html.unescape(shown)).json()["counts"]["accepted"] == 1


@pytest.mark.parametrize(
    ("policy", "limits"),
    [
        ({}, []),
        ({"sampling_interval": 2, "control_limit": 0}, ["Control limit: always"]),
        ({"sampling_interval": 2, "control_limit": 1e-4}, ["Control limit: 0.01%"]),
        (AdaptivePolicy.from_limits(LimitsPolicy(**POLICY)).model_dump(), ["Control limit: 40%"]),
    ],
    ids=["never", "always", "tiny", "adaptive"],
)
def test_any_policy_is_drawn_with_gaps_and_wild_values_and_no_secondary(plant, client, policy, limits):
    plant.store(policy=policy, secondary=None)
    plant.register()
    plant.send(rows("P-1", [[0, None, None], None, [1e30, 1, None], [0, None, None]]))
    page = client.get(PAGE)
    assert [key for key in legend_of(page.text, "control-chart") if "limit" in key] == limits
    assert "current No values in this span" in words(page)
    assert "secondary" not in words(page)
    assert not re.search(r"\b(nan|inf)\b", page.text)


def test_many_channels_are_paged_with_the_worst_first_and_a_long_history_stays_small(plant, client):
    names = [f"<c{number}>" for number in range(20)]
    healthy, warning = ({"mean": [mean] * 20, "covariance": np.eye(20).tolist()} for mean in (0, 1))
    plant.store(monitored__channels=names, monitored__healthy=healthy, monitored__warning=warning)
    plant.register()
    samples = np.random.default_rng(0).normal(size=(1500, 20))
    samples[-1] = np.arange(20)
    plant.send(rows("P-1", samples.tolist(), start=0.1, step=0.1))
    first, second = (client.get(f"{PAGE}&samples=5000&channels={start}") for start in (0, 12))
    charted = "".join(words(page).partition("Channels")[2].partition("Survival")[0] for page in (first, second))
    assert re.findall(r"<c\d+>", charted) == names[::-1]
    assert len(first.content) < 150_000
    assert not {"c0", "c19"} & dict(tags(first.text)).keys()


@pytest.mark.parametrize(
    ("policy", "keys"),
    [
        (RISK, ["Chance of failure within 7 days", "Control limit: 2%", "Limit for replacing unseen: 10%"]),
        (ALARM, ["vibration", "Alarm limit: 3"]),
    ],
)
def test_the_chart_of_a_staged_asset_shows_what_its_policy_judges_by(plant, client, policy, keys):
    plant.ok("PUT", "/v1/systems/staged", json={"system": gradual(), "policy": policy})
    plant.register(system="staged")
    plant.send(rows("P-1", [at_stage(n // 2) for n in range(24)], 7, 7))
    page = client.get(PAGE)
    assert legend_of(page.text, "control-chart")[: len(keys)] == keys
    assert legend_of(page.text, "remaining-life") == ["80% interval", "Mean"]
    assert f"likeliest stage of wear: {plant.asset()['stage'] + 1} of 12" in words(page)
    plant.report(170, "monitored_failed")
    assert "The monitored unit has failed" in words(client.get(PAGE))
