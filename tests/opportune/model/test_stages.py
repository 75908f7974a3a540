"""Wear in stages, against reference cases and against Bayes' rule written with SciPy."""

import json

import numpy as np
import pytest
from pydantic import ValidationError
from scipy.linalg import expm
from scipy.stats import multivariate_normal

from opportune import Belief, Filter, InvalidInputError, Staged, System, draw_histories
from opportune.monitored import MAX_STAGES
from tests.random_systems import random_stages
from tests.reference import ROOT, STAGED_CASES, staged_copy, staged_system, system

GRADUAL = STAGED_CASES["gradual"]["system"]["monitored"]


def generator(unit):
    onward, failure = np.array([(stage.onward, stage.failure) for stage in unit.stages]).T
    return np.diag(-onward - failure) + np.diag(onward[:-1], 1)


def shares(engine, belief):
    return engine.model.shares(engine.state(belief))


@pytest.mark.parametrize("name", STAGED_CASES)
def test_the_reference_filters(name):
    case, engine = STAGED_CASES[name]["filter"], Filter(staged_system(name).monitored)
    track = engine.run(engine.start(), case["interval"], case["observations"])
    assert track.posteriors == pytest.approx(case["posteriors"], rel=1e-8)
    assert engine.mean_remaining_life(track.belief) == pytest.approx(case["mean_remaining_life"], rel=1e-8)


def test_the_shipped_erlang_example_is_the_reference_case():
    shipped = json.loads((ROOT / "examples" / "erlang.json").read_text())["system"]
    assert System.model_validate(shipped) == staged_system("erlang")


@pytest.mark.parametrize("seed", range(12))
def test_the_filter_is_bayes_rule_with_gaps_missing_channels_and_findings(seed):
    unit, rng = random_stages(seed).monitored, np.random.default_rng(seed)
    engine, rates = Filter(unit), generator(unit)
    belief, expected = engine.start(), np.array(unit.start)
    for step in range(12):
        elapsed = float(rng.choice([0, 1e-6, 0.03, 0.3]) * rng.random() * engine.model.chain.mean_life)
        sample = rng.normal(unit.stages[step * len(unit.stages) // 12].mean)
        sample[rng.random(len(sample)) < 0.3] = np.nan
        belief, expected = engine.update(belief, elapsed, sample).belief, expected @ expm(rates * elapsed)
        if (seen := np.flatnonzero(~np.isnan(sample))).size:
            parts = [(np.array(x.mean)[seen], np.array(x.covariance)[np.ix_(seen, seen)]) for x in unit.stages]
            expected *= [multivariate_normal(*part).pdf(sample[seen]) for part in parts]
        if step == 5:
            belief, expected[unit.warning_from :] = engine.inspected(belief, warning=False), 0
        expected /= expected.sum()
        belief = Belief.from_record(json.loads(json.dumps(belief.to_record())))
        assert shares(engine, belief) == pytest.approx(expected, abs=1e-9)
        assert belief.posterior == pytest.approx(expected[unit.warning_from :].sum(), abs=1e-9)
    median = engine.remaining_life_quantile(belief, 0.5)
    assert (expected @ expm(rates * median)).sum() == pytest.approx(0.5, abs=1e-4)
    assert engine.risk(belief, median) == pytest.approx(1 - (expected @ expm(rates * median)).sum(), abs=1e-9)
    assert engine.mean_remaining_life(belief) == pytest.approx(-(expected @ np.linalg.inv(rates)).sum())


def test_many_samples_at_once_are_as_one_at_a_time():
    engine = Filter(staged_system("gradual").monitored)
    [life] = draw_histories(engine.monitored, 1, interval=2, seed=3)
    belief, posteriors = engine.start(), []
    for sample in life.observations:
        belief = engine.update(belief, 2, sample).belief
        posteriors.append(belief.posterior)
    assert engine.run(engine.start(), 2, life.observations).posteriors == pytest.approx(posteriors, rel=1e-9)


def test_two_stages_are_two_states():
    two, staged = Filter(system("pump").monitored), Filter(staged_copy(system("pump")).monitored)
    samples, intervals = np.random.default_rng(0).normal(0.5, 1.5, (50, 3)), np.arange(50.0)
    one, other = (engine.run(engine.start(0.2), intervals, samples) for engine in (two, staged))
    assert other.log_odds == pytest.approx(one.log_odds, abs=1e-9)
    assert staged.risk(other.belief, 9) == pytest.approx(two.risk(one.belief, 9), rel=1e-9)


def test_a_unit_recovers_from_one_wild_sample_and_outlasts_any_gap():
    engine = Filter(staged_system("gradual").monitored)
    startled = engine.update(engine.start(), 5, [60.0, 0.0])
    assert startled.unexplained
    assert startled.belief.posterior > 0.999
    assert engine.run(startled.belief, 1, np.zeros((80, 2))).belief.posterior < 0.01
    assert np.isfinite(engine.update(engine.start(), 1e12, [1e200, -1e200]).belief.stages).all()


def test_drawn_lives_have_the_models_mean_and_survival():
    model = Filter(staged_system("gradual").monitored).model
    lives = model.draw_paths(40_000, np.random.default_rng(1)).failure
    assert lives.mean() == pytest.approx(model.chain.mean_life, rel=0.01)
    assert (lives > model.oldest(0.1)).mean() == pytest.approx(0.1, abs=0.01)
    assert model.survival(model.new(), []).shape == (0,)


def test_units_that_wear_at_their_own_speeds_widen_the_range_but_keep_the_mean():
    plain, spread = (Filter(Staged(**GRADUAL, life_spread=x)) for x in (0, 0.5))
    (low, high), (wide_low, wide_high) = (x.remaining_life_quantiles(x.start(), [0.1, 0.9]) for x in (plain, spread))
    assert wide_low < low < high < wide_high
    times = np.linspace(0, 5000, 5001)
    mean = np.trapezoid(spread.survival(spread.start(), times), times)
    assert mean == pytest.approx(plain.mean_remaining_life(plain.start()), rel=0.005)


@pytest.mark.parametrize(
    ("changes", "field", "words"),
    [
        ({"kind": "stage"}, ("kind",), "'stages'"),
        ({"warning_from": 12}, ("warning_from",), "from 1 to 11"),
        ({"start": [0.5] * 12}, ("start",), "add up to 1"),
        ({"start": [1]}, ("start",), "each of the 12"),
        ({"stages": GRADUAL["stages"][:-1], "start": None}, ("stages", 10, "onward"), "No stage follows"),
        ({"stages": [{"mean": [0], "covariance": [[1]]}, GRADUAL["stages"][-1]]}, ("stages", 0, "failure"), "for ever"),
        ({"stages": [None] * (MAX_STAGES + 1)}, ("stages",), f"the limit is {MAX_STAGES}"),
        ({"stages": [{"mean": [0] * 500}] * 3}, ("stages",), "fewer channels"),
        ({"channels": ["one"]}, ("channels",), "1 names for 2 channels"),
    ],
)
def test_a_fault_is_named_at_its_field(changes, field, words):
    with pytest.raises(ValidationError) as caught:
        staged_system("gradual", monitored=GRADUAL | changes)
    error = caught.value.errors()[0]
    assert error["loc"] == ("monitored", *field)
    assert words in error["msg"]


def test_readings_cannot_be_drawn_through_a_wear_index():
    stages = [stage | {"mean": stage["mean"][:1], "covariance": [[1]]} for stage in GRADUAL["stages"]]
    index = {"kind": "channel", "channel": "vibration", "healthy": [[0, 1], [0, 1]]}
    with pytest.raises(InvalidInputError, match="cannot draw"):
        draw_histories(Staged(**GRADUAL | {"stages": stages, "index": index}), 3, interval=1)
