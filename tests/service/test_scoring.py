"""POST /v1/posterior."""

import json
import math

import numpy as np
import pytest

from service.scoring import scorer
from tests.reference import system_json

SAMPLES = [[0.1, -0.3], [0.5, 0.4], [1.2, 1.0], [-0.4, 0.9], [1.8, 1.7], [2.0, 1.9]]
HMMLEARN = [0.5006029837, 0.8291068614, 0.9678346837, 0.0000052606, 0.7486002721, 0.9743136272]
POLICY = {"sampling_interval": 2, "control_limit": 0.38, "opportunistic_limit": 0.26}


def body(**fields):
    return {"system": {"monitored": system_json("paper")["monitored"]}, "interval": 2, **fields}


@pytest.fixture
def ask(client):
    def ask(**fields):
        response = client.post("/v1/posterior", json=body(**fields))
        assert response.status_code == 200, response.text
        return response.json()

    return ask


@pytest.fixture
def refusal(client):
    def refusal(**fields):
        response = client.post("/v1/posterior", content=json.dumps(body(**fields)).replace('"HUGE"', "1e999"))
        assert response.status_code == 422, response.text
        return response.json()["errors"][0]

    return refusal


def codes(answer):
    return [warning["code"] for warning in answer["warnings"]]


def test_posteriors_match_hmmlearn(ask):
    answer = ask(observations=SAMPLES, prior=0)
    assert answer["posteriors"] == pytest.approx(HMMLEARN, abs=1e-10)
    assert answer["posterior"] == answer["posteriors"][-1]
    assert answer["log_odds"] == pytest.approx(math.log(HMMLEARN[-1] / (1 - HMMLEARN[-1])))
    assert set(answer) == {"posteriors", "posterior", "log_odds", "belief", "remaining_life", "warnings"}
    assert answer["warnings"] == []
    assert ask(observations=SAMPLES, system=system_json("paper")) == answer


@pytest.mark.parametrize("sample", [[60, 60], [-9999, 0], [1e308, -1e308]])
@pytest.mark.parametrize("before", [[], [[0, 0]]])
def test_a_sample_that_no_state_explains_is_finite_and_flagged(ask, sample, before):
    answer = ask(observations=[*before, sample])
    assert 0 <= answer["posterior"] <= 1
    assert math.isfinite(answer["log_odds"])
    assert codes(answer) == ["unexplained_sample"]
    assert f"observations[{len(before)}]" in answer["warnings"][0]["message"]


def test_a_thin_warning_covariance_gives_a_tiny_posterior(ask):
    assert ask(observations=[[3, 0]])["posterior"] == pytest.approx(1.6e-25, rel=0.03, abs=0)


@pytest.mark.parametrize("prior", [0, 0.2, 1])
def test_one_call_and_chained_calls_agree_through_saturation(ask, prior):
    observations = [[2.0, 1.9]] * 10_000 + [[3, 0]] * 1000
    whole = ask(observations=observations, prior=prior)
    start, posteriors = {"prior": prior}, []
    for part in (observations[:1], observations[1:10_000], observations[10_000:10_001], observations[10_001:]):
        answer = ask(observations=part, **start)
        start, posteriors = {"prior_log_odds": answer["log_odds"]}, posteriors + answer["posteriors"]
    assert posteriors == pytest.approx(whole["posteriors"], rel=1e-6, abs=1e-12)
    assert answer["log_odds"] == pytest.approx(whole["log_odds"], rel=1e-9)
    assert whole["posteriors"][9_999] == 1
    assert whole["posterior"] == 1 if prior == 1 else whole["posterior"] < 1e-20


def test_observations_may_be_keyed_by_channel_and_have_gaps(ask):
    system = system_json("paper", monitored__channels=["iron", "copper"])
    keyed = ask(system=system, observations=[{"copper": -0.3, "iron": 0.1}, {"iron": 0.5}, {}, {"copper": None}])
    assert keyed == ask(observations=[[0.1, -0.3], [0.5, None], None, [None, None]])


def test_a_null_observation_only_lets_time_pass(ask):
    direct = ask(observations=[SAMPLES[0]], interval=2)
    assert ask(observations=[None, SAMPLES[0]], interval=[0.5, 1.5])["log_odds"] == pytest.approx(direct["log_odds"])
    assert ask(observations=[SAMPLES[0]], interval=[2]) == direct


def test_no_observations_give_the_prior_back(ask):
    answer = ask(observations=[], prior=0.25, policy=POLICY)
    assert (answer["posteriors"], answer["actions"], answer["warnings"]) == ([], [], [])
    assert (answer["posterior"], answer["log_odds"]) == pytest.approx((0.25, -math.log(3)))


@pytest.mark.parametrize(("time", "size"), [(3600, 1e-6), (1 / 8766, 1e6)])
def test_units_of_time_and_of_channels_do_not_matter(ask, time, size):
    monitored, scale = system_json("paper")["monitored"], np.array([size, 1 / size])
    monitored["rates"] = {name: rate / time for name, rate in monitored["rates"].items()}
    for state in (monitored["healthy"], monitored["warning"]):
        state.update(
            mean=(state["mean"] * scale).tolist(), covariance=(state["covariance"] * np.outer(scale, scale)).tolist()
        )
    answer = ask(system={"monitored": monitored}, interval=2 * time, observations=(SAMPLES * scale).tolist())
    assert answer["posteriors"] == pytest.approx(HMMLEARN, abs=1e-10)


@pytest.mark.parametrize(
    ("fields", "action"),
    [
        ({"observations": SAMPLES[:3]}, "inspect"),
        ({"observations": SAMPLES[:4]}, "continue"),
        ({"observations": [None], "prior": 0.3, "interval": 0}, "continue"),
        ({"observations": [None], "prior": 0.3, "interval": 0, "secondary_failed": True}, "inspect"),
        ({"observations": [None], "prior": 0.5, "interval": 0}, "inspect"),
        ({"observations": SAMPLES[:4], "monitored_age": 42}, "replace_monitored"),
        ({"observations": SAMPLES[:4], "monitored_age": 41.9}, "continue"),
    ],
)
def test_a_policy_gives_an_action(ask, fields, action):
    assert ask(policy=POLICY, **fields)["action"] == action


def test_ages_run_on_from_the_prior_at_the_policys_interval(ask):
    answer = ask(policy=POLICY, interval=None, observations=SAMPLES, monitored_age=10, secondary_age=3)
    assert answer["posteriors"] == pytest.approx(HMMLEARN, abs=1e-10)
    assert (answer["monitored_age"], answer["secondary_age"]) == (22, 15)


@pytest.mark.parametrize(("secondary_age", "action"), [(7, "continue"), (8, "replace_secondary")])
def test_an_adaptive_policy_reads_the_ages_after_the_last_step(ask, secondary_age, action):
    rules = [
        {"secondary_age": 0, "bands": [[0, "continue"]]},
        {"secondary_age": 10, "bands": [[0, "replace_secondary"]]},
    ]
    stage = {"monitored_age": 0, "at_sample": rules, "at_secondary_failure": [[0, "continue"]]}
    policy = {"kind": "adaptive", "sampling_interval": 2, "table": [stage]}
    assert ask(policy=policy, observations=[[0, 0]], secondary_age=secondary_age)["action"] == action


def test_a_baseline_is_carried_from_call_to_call(ask):
    system = system_json("paper", monitored__baseline_readings=3)
    observations = [[100 + x, 7 + y] for x, y in [[0, 0]] * 3 + SAMPLES]
    carried, warnings = {}, []
    for observation in observations:
        answer = ask(system=system, observations=[observation], **carried)
        carried = {"prior_log_odds": answer["log_odds"], "baseline": answer["baseline"]}
        warnings.append(codes(answer))
    assert answer["baseline"] == {"level": [100, 7], "readings": [3, 3]}
    assert warnings[:4] == [["baseline_incomplete"]] * 2 + [[]] * 2
    assert answer["log_odds"] == pytest.approx(ask(system=system, observations=observations)["log_odds"])
    assert answer["log_odds"] == pytest.approx(ask(observations=[None] * 3 + SAMPLES)["log_odds"])


@pytest.mark.parametrize("bad", [math.nan, "HUGE", True, "1", 10**400])
def test_what_is_not_a_finite_number_is_refused_by_field(refusal, bad):
    assert refusal(observations=[[0, 0], [0, bad]])["pointer"] == "/observations/1/1"
    assert refusal(observations=[{"channel_1": bad}])["field"] == "observations[0].channel_1"
    assert refusal(observations=[], prior=bad)["field"] == "prior"
    assert refusal(observations=[], interval=bad)["field"] == "interval"
    assert refusal(observations=[], policy={"control_limit": bad})["field"] == "policy.control_limit"
    system = system_json("paper", monitored__rates__warning_to_failed=bad)
    assert refusal(observations=[], system=system)["field"] == "system.monitored.rates.warning_to_failed"


@pytest.mark.parametrize(
    ("fields", "field", "words"),
    [
        ({"observations": [[1, 2], [1, 2, 3]]}, "observations[1]", "3 values, but the system has 2 channels"),
        ({"observations": [0.1, -0.3]}, "observations[0]", "[[0.1, -0.3]]"),
        ({"observations": [{"chanel_2": 1}]}, "observations[0].chanel_2", "'channel_2'"),
        ({"interval": [1, 2]}, "interval", "2 intervals for 1 observations"),
        ({"interval": [-1]}, "interval[0]", "at least 0"),
        ({"interval": None}, "interval", "operating time"),
        ({"priour": 0}, "priour", "'prior'"),
        ({"polcy": {}}, "polcy", "'policy'"),
        ({"policy": {"control_limt": 0.3}}, "policy.control_limt", "'control_limit'"),
        ({"policy": {"kind": "adaptive"}}, "policy.sampling_interval", "required"),
        ({"system": "no such/system"}, "system", "No stored system"),
        ({"system": None}, "system", "Give an object"),
        ({"baseline": {"level": [0, 0], "readings": [1, 1]}}, "baseline", "no 'baseline_readings'"),
        (
            {"system": system_json("paper", monitored__warning__covariance=[[1, 1], [1, 1]])},
            "system.monitored.warning.covariance",
            "singular",
        ),
        (
            {"system": system_json("paper", monitored__healthy__covariance=[[1, 0.5], [0.1, 1]])},
            "system.monitored.healthy.covariance[0][1]",
            "not symmetric",
        ),
    ],
)
def test_a_refusal_points_at_its_cause(refusal, fields, field, words):
    fault = refusal(**{"observations": [[0, 0]], **fields})
    assert fault["field"] == field
    assert words in fault["detail"]


def test_too_long_a_batch_is_told_how_to_split(refusal, monkeypatch):
    monkeypatch.setattr(scorer, "MAX_VALUES", 10)
    assert "the limit is 5. Send them in parts" in refusal(observations=SAMPLES)["detail"]


def test_a_stored_system_serves_by_its_id(client, ask):
    assert client.put("/v1/systems/line 1%2Fa", json={"system": system_json("paper"), "policy": POLICY}).is_success
    assert ask(system="line 1/a", observations=SAMPLES) == ask(observations=SAMPLES)
