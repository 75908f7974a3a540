import json
import math

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.stats import multivariate_normal

from opportune import Belief, Filter, InvalidInputError
from tests.random_systems import in_channel_units, in_time_unit, random_system
from tests.reference import system

PAPER = system("paper").monitored
SAMPLES = [(0.1, -0.3), (0.5, 0.4), (1.2, 1.0), (-0.4, 0.9), (1.8, 1.7), (2.0, 1.9)]
HMMLEARN = [0.5006029837, 0.8291068614, 0.9678346837, 0.0000052606, 0.7486002721, 0.9743136272]


def chained(unit, belief, intervals, samples):
    beliefs = []
    for interval, sample in zip(np.broadcast_to(intervals, len(samples)), samples, strict=True):
        belief = unit.update(belief, interval, sample).belief
        beliefs.append(belief)
    return beliefs


def textbook(monitored, prior, intervals, samples):
    """Bayes' rule with a matrix exponential and SciPy's densities."""
    rates = monitored.rates
    generator = np.array([[-rates.leaving_healthy, rates.healthy_to_warning], [0, -rates.warning_to_failed]])
    chances, posteriors = np.array([1 - prior, prior]), []
    for interval, sample in zip(intervals, samples, strict=True):
        chances = chances @ expm(generator * interval)
        if (seen := ~np.isnan(sample)).any():
            chances *= [
                multivariate_normal(np.array(s.mean)[seen], np.array(s.covariance)[np.ix_(seen, seen)]).pdf(
                    sample[seen]
                )
                for s in (monitored.healthy, monitored.warning)
            ]
        chances /= chances.sum()
        posteriors.append(chances[1])
    return posteriors


def patchy_samples(monitored, seed, count=40):
    """Uneven intervals, some of them 0, and samples with a quarter of their values missing."""
    rng = np.random.default_rng(seed)
    samples = rng.multivariate_normal(monitored.healthy.mean, monitored.healthy.covariance, count)
    samples[rng.random(samples.shape) < 0.25] = np.nan
    return rng.exponential(0.2 / monitored.rates.warning_to_failed, count) * (rng.random(count) > 0.1), samples


def test_the_posteriors_match_hmmlearn():
    unit = Filter(PAPER)
    assert unit.run(unit.start(), 2, SAMPLES).posteriors == pytest.approx(HMMLEARN, abs=1e-10)
    assert [belief.posterior for belief in chained(unit, unit.start(), 2, SAMPLES)] == pytest.approx(
        HMMLEARN, abs=1e-10
    )


@pytest.mark.parametrize("seed", range(12))
def test_uneven_intervals_and_missing_channels_follow_the_textbook(seed):
    monitored = random_system(seed).monitored
    unit, (intervals, samples) = Filter(monitored), patchy_samples(monitored, seed)
    expected = pytest.approx(textbook(monitored, 0.2, intervals, samples), rel=1e-8)
    assert unit.run(unit.start(0.2), intervals, samples).posteriors == expected
    assert [belief.posterior for belief in chained(unit, unit.start(0.2), intervals, samples)] == expected


@pytest.mark.parametrize("warning_to_failed", [0.01, 0.17, 0.17 + 1e-13, 5.0], ids=["slow", "equal", "near", "fast"])
def test_survival_alone_carries_the_posterior_forward(warning_to_failed):
    monitored = system("paper", monitored__rates__warning_to_failed=warning_to_failed).monitored
    unit = Filter(monitored)
    [expected] = textbook(monitored, 0.3, [1.7], np.full((1, 2), np.nan))
    assert unit.advance(unit.start(0.3), 1.7).posterior == pytest.approx(expected, rel=1e-9)
    assert unit.advance(unit.advance(unit.start(0.3), 0.5), 1.2).posterior == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("seed", range(6))
def test_units_of_time_and_of_channels_change_no_posterior(seed):
    plant = random_system(seed)
    intervals, samples = patchy_samples(plant.monitored, seed)
    scales = np.resize([1e-6, 1e6], samples.shape[1])
    unit, other = Filter(plant.monitored), Filter(in_channel_units(in_time_unit(plant, 86_400), scales).monitored)
    converted = other.run(other.start(), intervals * 86_400, samples * scales)
    assert converted.log_odds == pytest.approx(unit.run(unit.start(), intervals, samples).log_odds, rel=1e-9)


@pytest.mark.parametrize("sample", [(60, 60), (-9999, 0), (1e308, -1e308), (math.inf, 0)])
def test_a_sample_that_neither_state_explains_is_flagged(sample):
    unit = Filter(PAPER)
    step, track = unit.update(unit.start(), 2, sample), unit.run(unit.start(), 2, [(0.1, -0.3), sample])
    assert step.unexplained
    assert track.unexplained.tolist() == [False, True]
    assert np.isfinite([step.belief.log_odds, *track.log_odds]).all()


def test_a_tiny_posterior_is_not_rounded_away():
    unit = Filter(PAPER)
    assert unit.update(unit.start(), 2, (3, 0)).belief.posterior == pytest.approx(1.6e-25, rel=0.04, abs=0)


@pytest.mark.parametrize("prior", [0, 0.5, 1])
def test_one_call_and_many_agree_after_ten_thousand_warning_samples(prior):
    unit, samples = Filter(PAPER), [PAPER.warning.mean] * 10_000 + [(-0.4, 0.9)] * 3000
    track = unit.run(unit.start(prior), 2, samples)
    assert track.log_odds == pytest.approx([b.log_odds for b in chained(unit, unit.start(prior), 2, samples)], abs=1e-6)
    assert track.posteriors[9_999] == 1
    assert track.posteriors[-1] == pytest.approx(1 if prior == 1 else 0, abs=1e-4)


def test_an_inspection_settles_the_state():
    unit = Filter(PAPER)
    assert unit.inspected(unit.start(0.7), warning=False) == unit.start()
    assert unit.update(unit.inspected(unit.start(0.1), warning=True), 2, (3, 0)).belief.posterior == 1


def test_the_channel_that_moved_carries_the_evidence():
    unit = Filter(system("pump").monitored)
    vibration, temperature, current = unit.evidence_by_channel(unit.start(), [4, 0, np.nan])
    assert vibration > 1
    assert temperature < 0 == current


def test_a_baseline_takes_each_channels_level_from_its_own_first_readings():
    levelled, plain = Filter(PAPER.model_copy(update={"baseline_readings": 2})), Filter(PAPER)
    nan = np.nan
    readings = [(100, nan), (102, 7), (101.5, 9), (102.2, 9.0)]
    departures = [(nan, nan), (nan, nan), (0.5, nan), (1.2, 1.0)]
    expected = pytest.approx(plain.run(plain.start(), 2, departures).log_odds)
    track = levelled.run(levelled.start(), 2, readings)
    assert track.belief.baseline.level == (101, 8)
    assert track.log_odds == expected
    assert [belief.log_odds for belief in chained(levelled, levelled.start(), 2, readings)] == expected
    assert levelled.inspected(track.belief, warning=False).baseline == track.belief.baseline


@pytest.mark.parametrize("baseline_readings", [0, 3])
def test_a_belief_survives_json(baseline_readings):
    unit = Filter(PAPER.model_copy(update={"baseline_readings": baseline_readings}))
    for belief in (unit.start(0), unit.start(1), unit.run(unit.start(), 2, SAMPLES).belief):
        assert Belief.from_record(json.loads(json.dumps(belief.to_record(), allow_nan=False))) == belief


@pytest.mark.parametrize(
    ("call", "field"),
    [
        (lambda unit: unit.start(1.5), "prior"),
        (lambda unit: unit.start(math.nan), "prior"),
        (lambda unit: unit.start(log_odds=math.nan), "prior_log_odds"),
        (lambda unit: unit.advance(unit.start(), -1), "interval"),
        (lambda unit: unit.update(unit.start(), 1, [1, 2, 3]), "observations"),
        (lambda unit: unit.run(unit.start(), 1, [[1, 2, 3]]), "observations"),
        (lambda unit: unit.run(unit.start(), [1, 2], SAMPLES), "interval"),
    ],
)
def test_bad_arguments_are_named(call, field):
    with pytest.raises(InvalidInputError) as caught:
        call(Filter(PAPER))
    assert caught.value.field == (field,)
