"""A study's warnings in the order of their weight, with those that say the same thing told once."""

from collections.abc import Iterable

from opportune.errors import Notice
from opportune.study.result import Caveat

_DECISIVE = (
    # Costs that decide the policy by being absent.
    *("free_inspection", "free_readings", "free_replacement", "free_secondary_failure"),
    # Records that may have been misread, or that flatter every policy.
    *("synthetic_data", "time_unit_differs", "late_first_readings", "failures_unwatched", "units_not_logged"),
    *("suspended_in_warning", "readings_sparser_than_policy", "no_failures", "few_failures"),
    # A model that does not describe the machines.
    *("no_warning_phase", "no_sign_of_wear", "weak_warning_phase", "warning_not_riskier", "warning_between_readings"),
    *("gradual_wear", "unannounced_failures", "idle_readings", "cumulative_channel", "not_converged"),
    *("gives_answer_away", "limit_raised", "monitoring_does_not_pay", "constant_limits_cheaper"),
    "lead_time_too_long",
)
"""The weightiest first. A code that is in neither list qualifies the figures."""

_FOR_THE_RECORD = frozenset(
    (
        *("columns_left_out", "countdown_column", "encoding_assumed", "lines_skipped", "rows_repeated"),
        *("readings_averaged", "time_unit_assumed", "time_unit_converted", "units_converted", "units_in_cells"),
        *("units_filled_down", "units_matched", "units_renewed", "zone_assumed", "invalid_values", "not_running"),
        *("clock_channel", "duplicate_channel", "empty_channel", "stuck_channel", "outliers", "readings_at_failure"),
        *("conditions_without_effect", "model_chosen", "risk_policy_instead", "secondary_lifetime_replaced"),
        *("secondary_not_replayed", "secondary_families_not_fitted", "sensor_fault", "sensor_stuck"),
    )
)

_MERGES: dict[str, tuple[str, str | None]] = {
    "monitoring_does_not_pay": ("free_inspection", ""),
    "interval_at_edge": ("free_readings", None),
    "late_first_reading": (
        "late_entries",
        "If their readings began because trouble was suspected, the backtest flatters the policy.",
    ),
    "few_under_watch": ("late_entries", None),
    "autocorrelated_residuals": ("limit_raised", None),
    "folds_not_converged": ("not_converged", ""),
    "folds_disagree": ("weak_warning_phase", None),
}
"""For a code: the warning that tells it, if there is one, and what that one's message gains. None is all of it."""

_ABOUT_THE_POLICY = frozenset(
    (
        *("free_inspection", "free_readings", "limit_raised", "monitoring_does_not_pay", "constant_limits_cheaper"),
        *("interval_at_edge", "model_and_backtest_differ", "findings_in_doubt", "numerical_error"),
    )
)


def ranked(notices: Iterable[Notice], *, policy_lost: bool = False) -> tuple[Caveat, ...]:
    """Every warning keeps its code. Those that were ranked before may be given again, among new ones."""
    caveats = [_weighed(each, policy_lost) for each in {(each.code, each.message): each for each in notices}.values()]
    first = {caveat.code: at for at, caveat in reversed(list(enumerate(caveats)))}
    for at, caveat in enumerate(caveats):
        teller, gain = _MERGES.get(caveat.code, ("", ""))
        if teller in first and caveat.covered_by is None:
            told = caveats[first[teller]]
            message = f"{told.message} {caveat.message if gain is None else gain}".rstrip()
            caveats[first[teller]] = told.model_copy(update={"message": message})
            caveats[at] = caveat.model_copy(update={"covered_by": teller})
    return tuple(sorted(caveats, key=_place))


def _weighed(notice: Notice, policy_lost: bool) -> Caveat:
    if isinstance(notice, Caveat) and "rank" in notice.model_fields_set:
        return notice
    code = notice.code
    if policy_lost and code in _ABOUT_THE_POLICY:
        return Caveat(code=code, message=f"About the policy that lost: {notice.message}", rank=3)
    return Caveat(
        code=code, message=notice.message, rank=1 if code in _DECISIVE else 3 if code in _FOR_THE_RECORD else 2
    )


def _place(caveat: Caveat) -> tuple[bool, int, int]:
    return caveat.covered_by is not None, caveat.rank, _DECISIVE.index(caveat.code) if caveat.rank == 1 else 0
