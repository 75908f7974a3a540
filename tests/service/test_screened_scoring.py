"""POST /v1/posterior with `screen`."""

import pytest

from tests.opportune.screen.test_screen import FAN, STAGED_FAN, beside, healthy

ROWS = [*healthy(20).tolist(), [-9999, 60], *beside(2.137, count=8).tolist(), None, *[[200, 61]] * 4, [2.1, 0]]


def post(client, system, **fields):
    return client.post("/v1/posterior", json={"system": system, "interval": 2, **fields})


def codes(answer):
    return [warning["code"] for warning in answer["warnings"]]


@pytest.mark.parametrize("monitored", [FAN, STAGED_FAN])
def test_the_screen_is_asked_for_and_its_watch_travels(client, monitored):
    system = {"monitored": monitored}
    exact, whole = (post(client, system, observations=ROWS, screen=screen).json() for screen in (False, True))
    assert (exact["posteriors"][20], "watch" in exact["belief"]) == (1, False)
    assert whole["posteriors"][:20] == exact["posteriors"][:20]
    assert max(whole["posteriors"][:31]) < 0.2 < 0.99 < whole["posteriors"][31]
    assert codes(whole)[:2] == ["sensor_fault", "values_withheld"]
    belief, posteriors = None, []
    for row in ROWS:
        answer = post(client, system, observations=[row], belief=belief, screen=True).json()
        belief, posteriors = answer["belief"], posteriors + answer["posteriors"]
    assert posteriors == pytest.approx(whole["posteriors"])
    assert belief["watch"] == whole["belief"]["watch"]


def test_the_plants_rules_apply_only_with_the_screen(client):
    system = {"monitored": FAN, "running_when": {"channel": "amps", "above": 5}, "valid_ranges": {"vibration": [0, 5]}}
    rows = [{"vibration": 4.9, "amps": 0}, {"vibration": 6, "amps": 9}]
    answer = post(client, system, observations=rows, screen=True).json()
    assert answer["posteriors"] == post(client, system, observations=[None, None]).json()["posteriors"]
    assert codes(answer) == ["sensor_fault", "values_withheld", "not_running"]
    assert post(client, system, observations=[[6, 60]]).json()["posterior"] > 0.99


@pytest.mark.parametrize(
    "watch", [[[]], [[2, 1.5], []], [[2, -1], []], [[2, 1e300], []], [[0] * 7 + [9], []], [[0] * 11, []]]
)
def test_a_damaged_watch_is_refused(client, watch):
    response = post(
        client, {"monitored": FAN}, observations=[[2, 60]], belief={"log_odds": 0, "watch": watch}, screen=True
    )
    assert (response.status_code, "watch" in response.text) == (422, True)
