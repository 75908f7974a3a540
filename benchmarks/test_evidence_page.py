"""The results on public data, through the jobs as a caller would use them."""

import json
from statistics import mean, median

import numpy as np
import pytest

from tests.docs.markdown import blocks, page, rounds_to, says, table
from tests.reference import public_data

PAGE = page("evidence")
COSTS = json.loads(blocks(PAGE, "json")[0])


def codes(result):
    return {warning["code"] for warning in result["warnings"]}


def warning_times(backtest):
    return [history["warning_time"] for history in backtest["histories"]]


def false_alarms(backtest):
    return backtest["counts"]["false_alarms"]


def assert_table(heading, policies, on_equal_terms):
    """`policies` holds a backtest for each of the table's first rows."""
    others = {name: each["performance"] for name, each in policies[0]["alternatives"].items()}
    rows = [each["performance"] for each in policies]
    rows += [others["age_replacement"], on_equal_terms, others["run_to_failure"], others["hindsight"]]
    for performance, (_, *cells) in zip(rows, table(PAGE, heading), strict=True):
        cost = performance["cost_rate"]
        figures = 1000 * cost, cost / others["age_replacement"]["cost_rate"], cost / on_equal_terms["cost_rate"]
        assert all(map(rounds_to, figures, cells)), (figures, cells)


@pytest.fixture(scope="module")
def engines():
    """The odd ones, and the even ones."""
    rows = np.loadtxt(public_data("turbofan/train_FD001.txt.gz"))
    lives = [rows[rows[:, 0] == unit] for unit in range(1, 101)]
    histories = [
        {"id": at, "ages": x[:, 1].tolist(), "observations": x[:, 5:].tolist(), "end_age": x[-1, 1], "failed": True}
        for at, x in enumerate(lives, 1)
    ]
    return histories[::2], histories[1::2]


def test_the_engines(engines, live):
    odd, even = engines
    plant, learning = {"time_unit": "cycle", "costs": COSTS}, {"histories": odd, "baseline_readings": 20}
    fit = live.run_job("fit", learning)
    system = {**plant, "monitored": fit["monitored"]}
    study = live.run_job("study", {**learning, "plant": plant, "folds": 2})  # The folds do not touch its policy.
    plain = [live.run_job("optimize", {"system": system, **more}) for more in ({}, {"sampling_intervals": [1]})]
    policies = [each["policy"] for each in (study, *plain)]
    age = study["backtest"]["alternatives"]["age_replacement"]["policy"]
    *replays, by_age = (
        live.run_job("backtest", {"system": system, "policy": policy, "histories": even}) for policy in (*policies, age)
    )

    assert fit["converged"]
    assert (len(fit["channels"]), study["system"]["monitored"]) == (21, fit["monitored"])
    assert {"gradual_wear", "lifetimes_too_regular", "autocorrelated_residuals"} <= codes(fit)
    savings = [replay["alternatives"]["age_replacement"]["saving"] for replay in replays]
    assert min(savings[0]["share"], savings[1]["share"]) >= 0.05
    assert all(replay["performance"]["cost_rate"] <= 0.95 * by_age["performance"]["cost_rate"] for replay in replays)

    assert_table("Engines", replays, by_age["performance"])
    assert all(replay["counts"]["replaced_on_alarm"] == 50 and not false_alarms(replay) for replay in replays)
    raised, frequent, own = (policy["control_limit"] for policy in policies)
    assert says(PAGE, f"is {own:.2f}, and the study [raises it](study.md#limits-in-the-folds) to {raised}.")
    assert says(PAGE, f"a limit of {frequent:.3f}.")
    share, (low, high), times = savings[0]["share"], savings[0]["interval"].values(), warning_times(replays[0])
    assert says(
        PAGE,
        f"saves {share:.0%} over the age after the event, with a 95% interval of {low:.0%} to {high:.0%}, so the "
        f"verdict is `{replays[0]['verdict']['code']}`. Its median warning is {median(times):g} cycles, and its "
        f"shortest {min(times):g}.",
    )


def test_the_filters(live):
    plant = json.dumps({"time_unit": "second", "costs": COSTS})
    files = {"histories": public_data("filters/Train_Data_CSV.csv").read_bytes(), "plant": plant}
    study = live.client.post("/v1/jobs/study", files=files, headers={"Prefer": "wait=110"}).json()["result"]
    backtest, messages = study["backtest"], " ".join(warning["message"] for warning in study["warnings"])

    assert_table("Filters", [backtest], study["cross_validated_age_replacement"])
    assert "'Dust_feed' counts down to failure, so it gives the answer away" in messages
    assert not next(each["used"] for each in study["fit"]["channels"] if each["name"] == "Dust_feed")
    times, life = warning_times(backtest), mean(history["end_age"] for history in backtest["histories"])
    assert says(
        PAGE,
        f"The verdict is `{study['verdict']['code']}`. The policy prevents all {len(times)} failures, but with "
        f"about {false_alarms(backtest):.0f} false alarms and a median warning of {median(times):.0f} seconds, in a "
        f"mean life of {life:.0f}. These lives have a coefficient of variation of 0.13,",
    )
    assert "coefficient of variation is about 0.13," in messages
