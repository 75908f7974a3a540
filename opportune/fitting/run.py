"""A fit from start to end, for either model of wear."""

from collections.abc import Sequence
from typing import Annotated, Literal, get_args

import numpy as np
from pydantic import Field

from opportune.errors import InvalidInputError, Notice
from opportune.filter import Filter
from opportune.fitting.conditions import check_conditions
from opportune.fitting.margins import best_limit, usual_pricing
from opportune.fitting.model import check_records, check_work, fit_two_states
from opportune.fitting.result import Fit
from opportune.fitting.sifting import Screened, sift
from opportune.fitting.staged import check_stages, fit_stages
from opportune.histories.frames import GivenHistories
from opportune.histories.records import Records, tabulate
from opportune.histories.running import about_idling, by_the_rules
from opportune.model.conditions import MAX_CONDITIONS
from opportune.progress import Progress, portion, silent
from opportune.schema import Array
from opportune.system import ChannelName, MonitoredUnit
from opportune.validity import GivenRanges, GivenRunning

ModelKind = Literal["two_state", "stages", "auto"]
ConditionNames = Annotated[
    tuple[ChannelName, ...],
    Field(max_length=MAX_CONDITIONS, description="The channels that say how the machine is run, not how worn it is."),
]

STAGES_LEAD = 0.05
"""The saving for which `auto` takes stages over two states that the histories contradict."""

SUREST = 20.0
"""Log-odds beyond which a limit on a probability cannot tell one belief from another."""


def fit(
    histories: GivenHistories,
    *,
    channels: Sequence[str] | None = None,
    baseline_readings: int = 0,
    model: ModelKind = "two_state",
    conditions: Sequence[str] = (),
    valid_ranges: GivenRanges = None,
    running_when: GivenRunning = None,
    progress: Progress = silent,
) -> Fit:
    """The model of the monitored unit. The same histories, in any order, give the same answer.

    `model` is "two_state", "stages", or "auto" for whichever would warn better. `conditions` names the channels that
    say how the machine is run, and not how worn it is. `valid_ranges` and `running_when` are as in a system.
    """
    records, left_out = by_the_rules(tabulate(histories, channels), valid_ranges, running_when)
    check_fit_of(records, baseline_readings, model, conditions)
    progress(0.0)
    records = records.histories(records.fixed_order())
    if running_when is None and not conditions:
        left_out += about_idling(records)
    screened = sift(records, baseline_readings, conditions, progress)
    if model == "auto":
        found = _either(screened, progress)
    else:
        found = fit_two_states(screened, progress) if model == "two_state" else fit_stages(screened, progress).fit
    return found.model_copy(update={"warnings": (*found.warnings, *left_out)})


def check_fit(
    histories: GivenHistories,
    *,
    channels: Sequence[str] | None = None,
    baseline_readings: int = 0,
    model: ModelKind = "two_state",
    conditions: Sequence[str] = (),
    valid_ranges: GivenRanges = None,
    running_when: GivenRunning = None,
) -> None:
    """Raise at once what `fit` would raise about the shape and the size of its input."""
    records, _ = by_the_rules(tabulate(histories, channels), valid_ranges, running_when)
    check_fit_of(records, baseline_readings, model, conditions)


def check_fit_of(records: Records, baseline_readings: int, model: ModelKind, conditions: Sequence[str]) -> float:
    """The same for records. Returns the work of one pass of a two-state fit, or 0 if none is asked for."""
    if model not in get_args(ModelKind):
        raise InvalidInputError("The model is 'two_state', 'stages' or 'auto'.", field=("model",))
    if isinstance(conditions, str):
        raise InvalidInputError("Give the conditions as a list of names.", field=("conditions",))
    check_conditions(records, conditions)
    check_records(records, baseline_readings)
    if model == "stages":
        check_stages(records, baseline_readings)
        return 0.0
    return check_work(records)


def filtered_log_odds(monitored: MonitoredUnit, records: Records) -> Array:
    """Of warning, after each reading, and no further from 0 than `SUREST`."""
    engine, log_odds = Filter(monitored), np.empty(len(records.ages))
    for rows in records.spans():
        log_odds[rows] = engine.run(
            engine.start(), np.diff(records.ages[rows], prepend=0), records.values[rows]
        ).log_odds
    return log_odds.clip(-SUREST, SUREST)


def _either(screened: Screened, progress: Progress) -> Fit:
    """A fit knows no costs, so the two are compared at the usual ones. A study compares them at the plant's own."""
    plain = fit_two_states(screened, portion(progress, 0, 0.5))
    chosen, reason = plain, "Two states were kept: nothing in the histories contradicts them."
    if not plain.describes_histories:
        try:
            staged = fit_stages(screened, portion(progress, 0.5, 0.95))
        except InvalidInputError as error:
            reason = f"Two states were kept, as stages could not be learnt. {error}"
        else:
            own = best_limit(screened.given, filtered_log_odds(plain.monitored, screened.given), usual_pricing)
            saving = 1 - staged.indicator.limit.cost_rate / own.cost_rate
            reason = "Two states were kept: stages would not warn clearly better."
            if saving >= STAGES_LEAD:
                chosen = staged.fit
                reason = (
                    f"Stages were chosen over two states: if a failure costs ten planned replacements, they save about "
                    f"{saving:.0%}. A study compares them at your own costs."
                )
    progress(1.0)
    warnings = (notice for notice in chosen.warnings if notice.code != "gradual_wear")
    return chosen.model_copy(update={"warnings": (Notice(code="model_chosen", message=reason), *warnings)})
