"""POST /v1/posterior: the belief, the remaining life and the actions, for every kind of model and policy."""

import json

import numpy as np
import pytest

from service.scoring import score, scorer
from tests.reference import system_json
from tests.service.fleet.plant import ADAPTIVE, POLICY, codes
from tests.staged import ALARM, CASES, RISK, at_stage, fitted_size, gradual, with_duty, worn

WEARING = [at_stage(stage) for stage in (0, 1, 2, 4, 5, 7, 8, 9, 10, 11, 11)]
ON_DUTY = gradual(**with_duty(gradual()["monitored"]))
LIVES = {
    "two states": (system_json("paper", monitored__baseline_readings=2), WEARING),
    "by hand": (gradual(), WEARING),
    "as fitted": (fitted_size(), [worn(n / 11, ("low", "high")[n % 2]) for n in range(11)]),
}


@pytest.fixture
def post(client):
    return lambda **fields: client.post("/v1/posterior", content=json.dumps({"interval": 16, **fields}))


@pytest.fixture
def ask(post):
    def ask(**fields):
        response = post(**fields)
        assert response.status_code == 200, response.text
        return response.json()

    return ask


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_the_reference_filter_is_matched_inline_and_stored(ask, client, case):
    given, expected = ({name: case["filter"][name] for name in ("interval", "observations")}), case["filter"]
    answer = ask(system=case["system"], **given)
    assert answer["posteriors"] == pytest.approx(expected["posteriors"], abs=1e-8)
    assert answer["remaining_life"]["mean"] == pytest.approx(expected["mean_remaining_life"], rel=1e-8)
    assert client.put("/v1/systems/s", json={"system": case["system"]}).is_success
    assert ask(system="s", **given) == answer


@pytest.mark.parametrize(("system", "samples"), LIVES.values(), ids=LIVES)
def test_the_belief_alone_carries_a_unit_from_call_to_call(ask, system, samples):
    for policy in (POLICY | {"replacement_age": 170}, ADAPTIVE, RISK):
        assert_carried(ask, system, samples, policy)


def assert_carried(ask, system, samples, policy):
    whole, carried, posteriors, actions = ask(system=system, policy=policy, observations=samples), {}, [], []
    for part in (samples[:1], samples[1:4], [], *([sample] for sample in samples[4:])):
        answer = ask(system=system, policy=policy, observations=part, **carried)
        carried, posteriors, actions = (
            {"belief": answer["belief"]},
            posteriors + answer["posteriors"],
            actions + answer["actions"],
        )
    assert posteriors == pytest.approx(whole["posteriors"], rel=1e-9)
    assert answer["remaining_life"]["quantiles"] == pytest.approx(whole["remaining_life"]["quantiles"], rel=1e-9)
    assert actions == whole["actions"]
    assert actions[-1] == whole["action"] != "continue"
    assert "belief_approximated" not in codes(answer)


def test_an_alarm_is_on_the_channel_with_the_conditions_taken_out(ask):
    observations = [[2.9, 0, "low"], [7.9, 5, "high"], {"vibration": 8, "duty": " High"}, None, [3, 0, "low"]]
    answer = ask(system=ON_DUTY, policy=ALARM, observations=observations)
    assert answer["actions"] == ["continue", "continue", "replace_monitored", "continue", "replace_monitored"]
    assert answer["warnings"] == []
    plain = ask(system=gradual(), observations=[[2.9, 0], [2.9, 0], [3, None], None, [3, 0]])
    assert answer["posteriors"] == pytest.approx(plain["posteriors"])


@pytest.mark.parametrize("duty", ["flat out", "", None, 1, True])
def test_a_duty_that_the_model_never_saw_gives_no_evidence(ask, duty):
    answer = ask(system=ON_DUTY, observations=[[9, 9, duty]])
    assert codes(answer) == ["unfamiliar_conditions"]
    assert answer["posterior"] == pytest.approx(ask(system=ON_DUTY, observations=[None])["posterior"])


@pytest.mark.parametrize("start", [{"prior": 0.3}, {"prior_log_odds": -2}, {"monitored_age": 50}])
def test_a_bare_prior_is_only_approximate_for_stages(ask, start):
    assert codes(ask(system=gradual(), observations=[], **start)) == ["belief_approximated"]
    assert codes(ask(system=system_json("paper"), observations=[], **start)) == []


def test_an_older_unit_with_the_same_prior_has_less_life_left(ask):
    young, old = (ask(system=gradual(), observations=[], prior=0.01, monitored_age=age) for age in (10, 150))
    assert young["posterior"] == pytest.approx(old["posterior"])
    assert young["remaining_life"]["mean"] > 1.5 * old["remaining_life"]["mean"]


def test_a_belief_about_other_stages_is_not_taken_at_its_word(ask):
    belief = ask(system=gradual(), observations=WEARING[:7])["belief"]
    answer = ask(system=gradual(warning_from=4), observations=[], belief=belief)
    assert (codes(answer), answer["log_odds"]) == (["belief_approximated"], pytest.approx(belief["log_odds"]))
    assert codes(ask(system=gradual(age_limit=900), observations=[], belief=belief)) == []


@pytest.mark.parametrize(
    ("changes", "field", "words"),
    [
        ({"stages": [0.0] * 5}, "belief", "5 stages, but one for this system holds 12"),
        ({"stages": None}, "belief", "no stages"),
        ({"memory": []}, "belief", "memory"),
        ({"stages": [-1.0] * 12}, "belief", "disagree"),
        ({"log_odds": 30}, "belief", "disagree"),
        ({"stages": [float("nan")] * 12}, "belief.stages[0]", "finite"),
        ({"stagse": []}, "belief.stagse", "'stages'"),
    ],
)
def test_a_damaged_belief_is_refused(ask, post, changes, field, words):
    belief = ask(system=gradual(), observations=WEARING[:3])["belief"] | changes
    (fault,) = post(system=gradual(), observations=[], belief=belief).json()["errors"]
    assert (fault["field"], words in fault["detail"]) == (field, True), fault


def test_text_is_only_for_a_condition_and_an_alarm_only_for_a_channel(post):
    assert post(system=ON_DUTY, observations=[["low", 0, "low"]]).json()["errors"][0]["field"] == "observations[0][0]"
    refusal = post(system=gradual(), observations=[], policy=ALARM | {"channel": "noise"})
    assert refusal.json()["errors"][0]["field"] == "policy.channel"


def test_stages_count_towards_a_batchs_size_and_are_filtered_in_parts(ask, post, monkeypatch):
    request = {"system": gradual(), "policy": RISK, "observations": WEARING, "interval": np.arange(5.0, 16).tolist()}
    whole = ask(**request)
    monkeypatch.setattr(score, "_STATES_AT_ONCE", 36)
    in_parts = ask(**request)
    assert (in_parts["posteriors"], in_parts["actions"]) == (pytest.approx(whole["posteriors"]), whole["actions"])
    assert score.is_heavy({"system": gradual(), "observations": WEARING * 100}, None)
    monkeypatch.setattr(scorer, "MAX_VALUES", 260)
    assert "12 stages the limit is 10." in post(**request).json()["detail"]
