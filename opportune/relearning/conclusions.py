"""The verdict on a new model, and the warnings that go with it."""

from collections.abc import Iterator

from opportune.errors import Notice
from opportune.relearning.estimation import ENOUGH_EVENTS, Estimate, RateName
from opportune.relearning.result import Comparison, LivesUsed, RelearningVerdict
from opportune.system import MonitoredUnit, Staged

CLEAR_FIT = 2.0
"""Standard errors."""

RATES: dict[RateName, str] = {
    "healthy_to_warning": "how soon a healthy unit goes into warning",
    "healthy_to_failed": "how often a healthy unit fails with no warning",
    "onward_in_warning": "how fast wear grows in warning",
    "warning_to_failed": "how soon a unit in warning fails",
}

NOTHING_LEARNT = RelearningVerdict(
    code="nothing_learnt",
    message="The fleet's records are still too few to learn from, so there is nothing to change. Try again once more "
    "units have been read, inspected and replaced.",
)

_WORTH_SAVING = 0.01
_ROUGH_EVENTS = 20
_OFTEN = 0.05
_THIN = 0.25


def judge(comparison: Comparison) -> RelearningVerdict:
    saving, fit = comparison.saving, comparison.better_fit
    share, low, high = (0.0,) * 3 if saving is None else (saving.share, saving.interval.low, saving.interval.high)
    cost = "the same as the present one"
    if max(-low, high) >= 0.005:
        cost = f"{_change(share)} than the present one (95% interval: {_change(high)} to {_change(low)})"
    cost = f"On the fleet's own lives, the new policy costs {cost}."
    if fit <= -CLEAR_FIT:
        message = f"Keep the present model: it explains the fleet's records better than the new one. {cost}"
        return RelearningVerdict(code="present_is_better", message=message)
    if high < 0 and share <= -_WORTH_SAVING:
        message = f"Keep the present policy. {cost}"
        if fit >= CLEAR_FIT:
            message += " The new model does fit better. To try it alone, learn again and keep the policy."
        return RelearningVerdict(code="present_is_better", message=message)
    if low > 0 and share >= _WORTH_SAVING:
        return RelearningVerdict(code="new_is_cheaper", message=f"The change is worth making. {cost}")
    if fit >= CLEAR_FIT:
        message = (
            "The new model explains the fleet's records clearly better, so its risks and forecasts should be truer. "
            f"It brings no clear saving. {cost}"
        )
        return RelearningVerdict(code="new_fits_better", message=message)
    message = f"There is no clear reason to change: both models explain the fleet's records about as well. {cost}"
    return RelearningVerdict(code="too_close_to_call", message=message)


def _change(saving: float) -> str:
    return f"{abs(saving):.{0 if abs(saving) >= 0.1 else 1}%} {'less' if saving >= 0 else 'more'}"


def about_the_model(present: MonitoredUnit, found: Estimate, used: LivesUsed) -> Iterator[Notice]:
    expected = sum(rate.expected for rate in found.rates if rate.name.endswith("failed"))
    if not used.failed and expected >= ENOUGH_EVENTS:
        message = (
            f"No failure is on record, though the present model expects {expected:.0f}. The new model takes failures "
            "to be that much rarer. If any were reported only as replacements, report them, and learn again."
        )
        yield Notice(code="no_failures_reported", message=message)
    if kept := [RATES[rate.name] for rate in found.rates if not rate.learnt]:
        message = f"The records cannot tell {', nor '.join(kept)}. That is kept from the present model."
        yield Notice(code="rate_kept", message=message)
    for rate in found.rates:
        if rate.learnt and rate.events < _ROUGH_EVENTS:
            cases = f"only about {rate.events:.0f} cases" if rate.events >= 1.5 else "next to no cases"
            message = f"The new figure for {RATES[rate.name]} is rough, as it rests on {cases}."
            yield Notice(code="rough_rate", message=message)
    if found.unread:
        where = " or ".join("a unit in warning" if at else "a healthy unit" for at in found.unread)
        if isinstance(present, Staged):
            where = f"a unit in {len(found.unread)} of the {len(present.stages)} stages"
        message = f"There are too few readings to tell how {where} reads. That is kept from the present model."
        yield Notice(code="readings_kept", message=message)
    if not found.converged:
        message = "The search for the new model had not settled when it was stopped. The records may say too little."
        yield Notice(code="not_converged", message=message)


def about_the_comparison(comparison: Comparison, thin: float) -> Iterator[Notice]:
    if (share := comparison.new.beyond_records) > _OFTEN:
        message = (
            f"In {share:.0%} of lives, the new policy would have waited longer than the plant did. No record shows "
            "what would have followed, so the new model prices it, failures included. The interval does not allow "
            "for that model being wrong."
        )
        yield Notice(code="priced_by_model", message=message)
    if thin > _THIN:
        message = (
            "Most lives began before the readings that are kept, so the costs rest on few units at young ages. A "
            "longer reading window would help in future."
        )
        yield Notice(code="few_young_units", message=message)


def about_the_screen(troubled: int, readings: int) -> Iterator[Notice]:
    if troubled > _OFTEN * readings:
        message = (
            f"The screen withheld a value in {troubled:,} readings, and nothing was learnt from those values. If the "
            "sensors are sound, the readings have moved too far from the present model: run a new study instead."
        )
        yield Notice(code="values_withheld", message=message)
