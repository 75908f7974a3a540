"""Operating conditions are taken out alike in a fit, a backtest and the filter; and late entry is allowed for."""

import numpy as np
import pytest

from opportune import (
    Filter,
    History,
    InvalidInputError,
    LimitExceededError,
    LimitsPolicy,
    backtest,
    draw_histories,
    fit,
)
from opportune.fitting import check_fit
from opportune.histories.records import tabulate
from opportune.model.onset import Slots
from opportune.optimization import look_ahead_policy
from tests.histories import CHANNELS, PUMP, clean_fit, messages, pumps, rates_of, values_of
from tests.wear import PLANT, over_hindsight, worn

NAMES = (*CHANNELS, "duty")
DUTIES = {
    "text": (lambda random, n: random.choice(["low", "high"], n), lambda duty: 8.0 * (duty == "high")),
    "regimes": (
        lambda random, n: random.choice([10, 25, 42], n) + random.normal(0, 0.01, n),
        lambda x: x.round() % 7 * 3,
    ),
    "continuous": (lambda random, n: random.uniform(0, 4, n), lambda duty: duty**2),
}


def under(kind, histories):
    (draw, effect), random, result = DUTIES[kind], np.random.default_rng(0), []
    for history in histories:
        duty = draw(random, len(history.ages))
        values = values_of(history) + effect(duty)[:, None] * [1, -2, 0.5]
        rows = [[*row, each] for row, each in zip(values.tolist(), duty.tolist(), strict=True)]
        result.append(History(**dict(history) | {"observations": rows}))
    return result


@pytest.mark.parametrize("kind", DUTIES)
def test_two_states_find_what_they_would_without_the_duty(kind):
    histories, policy = under(kind, pumps()), LimitsPolicy(sampling_interval=7, control_limit=0.3)
    found = fit(histories, channels=NAMES, conditions=["duty"])
    assert rates_of(found.monitored)[::2] == pytest.approx(rates_of(clean_fit().monitored)[::2], rel=0.05)
    replayed, plain = (
        backtest(PUMP.model_copy(update={"monitored": each.monitored}), policy, lives)
        for each, lives in ((found, histories), (clean_fit(), pumps()))
    )
    assert replayed.performance.cost_rate == pytest.approx(plain.performance.cost_rate, rel=0.1)

    engine, at = Filter(found.monitored), next(at for at, h in enumerate(replayed.histories) if h.first_alarm_age)
    belief, age = engine.start(), 0
    for sample in histories[at].observations:
        if belief.posterior < 0.3:
            belief, age = engine.update(belief, 7, sample).belief, age + 7
    assert age == replayed.histories[at].first_alarm_age


def test_stages_see_through_a_duty_given_as_text():
    system = PLANT.system(fit(under("text", worn(50)), channels=NAMES, conditions=["duty"], model="stages").monitored)
    assert over_hindsight(backtest(system, look_ahead_policy(system, 1), under("text", worn(150, seed=1)))) < 1.3


def test_a_condition_without_effect_is_only_kept_out():
    random = np.random.default_rng(0)
    histories = [
        History(**dict(h) | {"observations": np.c_[values_of(h), random.random(len(h.ages))]}) for h in pumps()
    ]
    found = fit(histories, channels=NAMES, conditions=["duty"])
    assert messages(found).keys() == {"conditions_without_effect"}
    assert rates_of(found.monitored) == pytest.approx(rates_of(clean_fit().monitored))


@pytest.mark.parametrize(
    ("conditions", "error", "words"),
    [
        ([], InvalidInputError, "name it in `conditions`"),
        (["load"], InvalidInputError, "but the channels are"),
        (["duty", "duty"], InvalidInputError, "named twice"),
        ("duty", InvalidInputError, "a list of names"),
        (NAMES, InvalidInputError, "none is left"),
        ([str(n) for n in range(17)], LimitExceededError, "the limit is 16"),
    ],
)
def test_bad_conditions_are_refused(conditions, error, words):
    with pytest.raises(error, match=words):
        check_fit(under("text", pumps()[:3]), channels=NAMES, conditions=conditions)


def first_seen_in_mid_life():
    histories, random = [], np.random.default_rng(0)
    for history in draw_histories(PUMP.monitored, 900, interval=7, seed=1):
        if (skipped := random.integers(5, 30)) < len(history.ages):
            seen = {"ages": history.ages[skipped:], "observations": history.observations[skipped:]}
            histories.append(History(**dict(history) | seen))
    return histories


def test_late_entry_does_not_lengthen_the_life():
    found, truth = fit(first_seen_in_mid_life()), PUMP.monitored.rates
    assert found.converged
    assert (
        found.rate_intervals.healthy_to_warning.low
        < truth.healthy_to_warning
        < found.rate_intervals.healthy_to_warning.high
    )
    assert found.monitored.rates.healthy_to_warning == pytest.approx(truth.healthy_to_warning, rel=0.1)


def test_the_slope_of_the_likelihood_with_late_entry():
    slots, rates = Slots.of(tabulate(first_seen_in_mid_life()[:30])), np.array([0.01, 0.001, 0.03])
    found = slots.expect(rates)
    rises = [slots.expect(rates + h).log_likelihood - slots.expect(rates - h).log_likelihood for h in 1e-7 * np.eye(3)]
    assert found.events / rates - found.exposure == pytest.approx(np.array(rises) / 2e-7, rel=1e-4)
