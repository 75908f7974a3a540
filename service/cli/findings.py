"""What was learnt from a plant's records, as text for people."""

import json
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from statistics import median

from opportune.backtesting.result import Backtest, Range
from opportune.errors import Notice
from opportune.fitting.lifetime import FamilyFit, LifetimeFit
from opportune.fitting.result import ChannelFit, Fit, Interval
from opportune.histories.provenance import TablesRead
from opportune.model.closed_forms import mean_life
from opportune.policy import Policy
from opportune.schema import printable
from opportune.study import Study
from opportune.study.result import Candidate, LeadTimeCost
from opportune.system import Staged, System
from opportune.wording import amount, describe_policy, duration
from service import provenance, wording
from service.cli.answers import Row, print_optimization, print_table
from service.cli.table_flags import as_flags
from service.cli.terminal import WIDTH, print_warnings
from service.origin import Origin

_MOST_CHANNELS = 25
_ALTERNATIVES = {
    "age_replacement": "Best age replacement",
    "run_to_failure": "Run to failure",
    "hindsight": "Hindsight",
}
_COUNTS = {
    "replaced_on_alarm": "Replaced on an alarm",
    "replaced_at_age": "Replaced at an age",
    "failed": "Failed",
    "suspended": "Suspended",
    "false_alarms": "False alarms",
}


def print_tables_read(read: TablesRead | None) -> None:
    if read is None:
        return
    for table in read.tables:
        print(f"{provenance.table_title(table)}:")
        for part, columns in provenance.parts_played(table):
            print(textwrap.fill(columns, WIDTH, initial_indent=f"  {part:20}", subsequent_indent=" " * 22))
    print(textwrap.fill(" ".join(provenance.what_was_read(read)), WIDTH), end="\n\n")


def print_fit(fit: Fit) -> None:
    print_tables_read(fit.tables_read)
    _print_model(fit)
    if isinstance(monitored := fit.monitored, Staged):
        times = "Times are in the unit of the ages."
    else:
        times = (
            f"The mean life is {amount(mean_life(monitored.rates), 3)}, and the warning state lasts "
            f"{amount(1 / monitored.rates.warning_to_failed, 3)} on average, in the unit of the ages."
        )
    _say(f"{times} With --json, `monitored` is ready to go into a system.")
    warn(fit.warnings)


def print_lifetime(fit: LifetimeFit) -> None:
    print_tables_read(fit.tables_read)
    print(f"Lives: {fit.units:,}, of which {fit.failures:,} failed.")
    print_table([("Family", "AIC", "Mean life", "B10 life"), *map(_family_row, fit.ranking)], figures=True)
    chosen = next(each for each in fit.ranking if each.family == fit.lifetime.family)
    values = {name: float(f"{getattr(fit.lifetime, name):.6g}") for name in chosen.intervals}
    rows = [(name, amount(values[name]), _between(*chosen.intervals[name])) for name in values]
    print_table([(chosen.family.capitalize(), "Estimate", "95% interval"), *rows], figures=True)
    print(f'\nFor a system:\n  "secondary": {json.dumps({"lifetime": {"family": chosen.family, **values}})}')
    warn(fit.warnings)


def print_backtest(backtest: Backtest, system: System, policy: Policy) -> None:
    print_tables_read(backtest.tables_read)
    print(textwrap.fill(describe_policy(policy, system), WIDTH))
    _print_replay(backtest, system)
    _say(f"Verdict: {backtest.verdict.message}")
    warn(backtest.warnings)


def print_study(study: Study, origin: Origin) -> None:
    """What decides comes last, where a terminal leaves the eye."""
    unit, lost = study.system.time_unit, study.recommended.policy != study.policy
    print_tables_read(study.tables_read)
    print(f"{origin.title}\n{textwrap.fill(origin.byline(None), WIDTH)}\n")
    _print_model(study.fit)
    if study.secondary_fit is not None:
        _say(wording.secondary_life(study.secondary_fit, study.system.time_unit))
    if study.optimization.sensitivity is not None:
        if wording.recommends_the_optimum(study):
            print("\nBy the model alone:")
            print_optimization(study.system, study.optimization.model_copy(update={"warnings": ()}))
        else:
            _say(wording.OPTIMUM_LEFT_OUT)
    if study.remaining_life is not None:
        _say(wording.life_check(study.remaining_life, study.system.time_unit))
    if wording.held_a_contest(study):
        _say("The contest, on histories that each candidate was not learnt from:")
        head = ("Candidate", f"Cost per {study.system.time_unit}", "Failures", "")
        print_table([head, *map(_candidate_row, study.candidates)], figures=True)
    if lost:
        _say(f"The model's policy, which lost: {describe_policy(study.policy, study.system)}")
    _say(
        f"The model expects the policy to cost {amount(study.optimization.performance.cost_rate)} per {unit}. In "
        f"{len(study.folds)} folds, each history was replayed under a policy learnt without it:"
    )
    _print_replay(study.backtest, study.system)
    if study.lead_times and not lost:
        _print_lead_times(study)
    caveats = wording.caveats(study)
    _print_caveats("Lesser caveats, on the figures and the records:", caveats.lesser)
    _say(f"Policy: {describe_policy(study.recommended.policy, study.system)}")
    _say(f"Verdict: {as_flags(study.verdict.message)}")
    _print_caveats("Before you decide:", caveats.leading)


def _print_lead_times(study: Study) -> None:
    rows, unit = study.lead_times, study.system.time_unit
    _say("If parts and crews take longer, or less long:")
    head = ("Lead time", f"Cost per {unit}", "Failures", "Saving over age replacement", "")
    print_table([head, *(_lead_time_row(row, unit) for row in rows)], figures=True)
    by_age = amount(study.cross_validated_age_replacement.cost_rate)
    _say(f"These savings are against an age chosen beforehand, which costs {by_age} at any lead time.")
    if not all(row.adapted for row in rows):
        _say(f"* {wording.NOT_ADAPTED}")


def _lead_time_row(row: LeadTimeCost, unit: str) -> Row:
    name = (duration(row.lead_time, unit) if row.lead_time else "No wait") + " *" * (not row.adapted)
    saving = "" if row.saving is None else f"{row.saving:.1%}"
    return name, amount(row.cost_rate), f"{row.failures:,.0f}", saving, "as given" * row.current


def _print_caveats(heading: str, caveats: Sequence[Notice]) -> None:
    if caveats:
        _say(heading)
    for caveat in caveats:
        print(textwrap.fill(as_flags(caveat.message), WIDTH, initial_indent="  - ", subsequent_indent="    "))


def _print_model(fit: Fit) -> None:
    monitored, counts = fit.monitored, f"of which {fit.failures:,} failed, with {fit.readings:,} readings"
    if isinstance(monitored, Staged):
        print(f"Histories: {fit.histories:,}, {counts}.")
        facts, shift = wording.stages(monitored), "Shift by the end"
    else:
        print(
            f"Histories: {fit.histories:,}, {counts}. The fit {'converged' if fit.converged else 'did not converge'}."
        )
        rates = [
            (name.replace("_", " ").capitalize(), amount(rate, 3), _span(getattr(fit.rate_intervals, name), 3))
            for name, rate in monitored.rates
        ]
        print_table([("Rate", "Estimate", "95% interval"), *rates], figures=True)
        facts, shift = [], "Shift in warning"
    if facts := facts + wording.conditions(monitored):
        print_table([(name, printable(fact, 200)) for name, fact in facts])
    used = sorted((channel for channel in fit.channels if channel.used), key=lambda channel: -abs(channel.shift))
    print_table([("Channel", shift, "Spread"), *map(_channel_row, used[:_MOST_CHANNELS])], figures=True)
    if len(used) > _MOST_CHANNELS:
        print(f"  and {len(used) - _MOST_CHANNELS} that shift less")


def _print_replay(backtest: Backtest, system: System) -> None:
    head = ("Replayed", f"Cost per {system.time_unit}", "95% interval", "The policy saves")
    print_table([head, *_cost_rows(backtest)], figures=True)
    print_table(list(_outcome_rows(backtest, system)))


def _cost_rows(backtest: Backtest) -> Iterator[Row]:
    yield "The policy", amount(backtest.performance.cost_rate), _span(backtest.cost_rate_interval), ""
    for name, label in _ALTERNATIVES.items():
        other = getattr(backtest.alternatives, name)
        saving = f"{other.saving.share:.1%}" if other.saving and name != "hindsight" else ""
        yield label, amount(other.performance.cost_rate), _span(other.cost_rate_interval), saving


def _outcome_rows(backtest: Backtest, system: System) -> Iterator[Row]:
    for name, count in backtest.counts:
        if round(count) or name == "false_alarms":
            yield _COUNTS[name], f"{count:,.0f}"
    if times := [history.warning_time for history in backtest.histories if history.warning_time is not None]:
        typical, least = (duration(time, system.time_unit) for time in (median(times), min(times)))
        yield "Warning time", f"median {typical}, shortest {least}"


def _candidate_row(candidate: Candidate) -> Row:
    name = wording.candidate(candidate.name)
    if candidate.cost_rate is None:
        return name, "", "", "withdrawn"
    return name, amount(candidate.cost_rate), f"{candidate.failures or 0:,.0f}", "winner" * candidate.won


def _family_row(fit: FamilyFit) -> Row:
    return fit.family.capitalize(), f"{fit.aic:.1f}", amount(fit.mean_life), amount(fit.b10_life)


def _channel_row(channel: ChannelFit) -> Row:
    return printable(channel.name, 50), f"{channel.shift:+.2f} sd", f"x {channel.spread_ratio:.2f}"


def _span(interval: Interval | Range, digits: int = 4) -> str:
    return _between(interval.low, interval.high, digits)


def _between(low: float, high: float | None, digits: int = 4) -> str:
    return f"{amount(low, digits)} or more" if high is None else f"{amount(low, digits)} to {amount(high, digits)}"


def warn(notices: Iterable[Notice]) -> None:
    print_warnings(Notice(code=notice.code, message=as_flags(notice.message)) for notice in notices)


def _say(text: str) -> None:
    print("\n" + textwrap.fill(text, WIDTH))
