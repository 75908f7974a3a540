"""Applies a plant's own rules to its records: a standing machine's readings go, and invalid values are missing."""

from collections.abc import Iterator

import numpy as np

from opportune.errors import InvalidInputError, Notice
from opportune.histories.records import Indices, Mask, Records, listed
from opportune.schema import Array
from opportune.validity import GivenRanges, GivenRunning, RunningRule, ValidRanges, as_rules

_NEAR_ZERO = 0.2
"""Of a channel's highest usual value."""
_APART = 3.0
"""Standard deviations of the readings while the machine runs."""
_AT_REST = 0.1
"""Of a channel's median while the machine runs."""
_AMBIENT = 35.0
"""Degrees Celsius."""
_MOSTLY = 0.6
_FEWEST_LEVELS = 20
_FEWEST_STOPS = 5
_RAREST = 0.01
_MOST_ROWS = 20_000


def by_the_rules(
    records: Records, valid_ranges: GivenRanges, running_when: GivenRunning
) -> tuple[Records, list[Notice]]:
    """The records to learn from, and a notice of what was left out. Each channel that a rule names must be there."""
    valid_ranges, running_when = as_rules(valid_ranges, running_when)
    named = dict.fromkeys(valid_ranges or (), "valid_ranges")
    for name, rule in (named | ({running_when.channel: "running_when"} if running_when else {})).items():
        if name not in records.channels:
            message = f"`{rule}` names {listed([name])}, but the histories' channels are {listed(records.channels)}."
            raise InvalidInputError(message, field=(rule,))
    notices: list[Notice] = []
    if running_when is not None:
        at = records.channels.index(running_when.channel)
        records, notices = while_running(records, at, running_when, valid_ranges)
    if valid_ranges is not None:
        if text := [name for name in valid_ranges if name in records.labels]:
            raise InvalidInputError(
                f"Channel {listed(text[:1])} holds text, so it has no range.", field=("valid_ranges",)
            )
        low, high = np.array([valid_ranges.ends(name) for name in records.channels]).T
        if (invalid := (records.values < low) | (records.values > high)).any():
            records = records.without(invalid)
            message = f"{counted(records, invalid)} outside `valid_ranges`, and taken as missing."
            notices.append(Notice(code="invalid_values", message=message))
    return records, notices


def while_running(
    records: Records, at: int, rule: RunningRule, valid_ranges: ValidRanges | None
) -> tuple[Records, list[Notice]]:
    """`at` is the rule's channel. A value of it that is not valid shows nothing."""
    values = records.values[:, at]
    if labels := records.labels.get(records.channels[at]):
        numbers = np.array([_number(label) for label in labels])
        if np.isnan(numbers).all():
            message = f"`running_when` needs numbers, but {listed([rule.channel])} holds text, such as"
            raise InvalidInputError(f"{message} {listed(labels[:1])}. Write 1 and 0.", field=("running_when",))
        values = np.append(numbers, np.nan)[np.nan_to_num(values, nan=-1).astype(int)]
    low, high = (valid_ranges or ValidRanges({})).ends(rule.channel)
    if not (idle := rule.idle(values) & (values >= low) & (values <= high)).any():
        return records, []
    if idle.all():
        message = f"By `running_when`, no machine ever ran. Check the values of {listed([rule.channel])}, and its unit."
        raise InvalidInputError(message, field=("running_when",))
    message = f"{np.count_nonzero(idle):,} of {len(idle):,} readings were left out, as the machine was not running."
    return records.rows(~idle), [Notice(code="not_running", message=message)]


def counted(records: Records, cells: Mask) -> str:
    """Such as "3 values of 'oil', in 2 histories, were"."""
    values, histories = np.count_nonzero(cells), len(np.unique(records.owner[cells.any(axis=1)]))
    names = listed([records.channels[at] for at in np.flatnonzero(cells.any(axis=0))])
    where = "1 history" if histories == 1 else f"{histories:,} histories"
    return f"1 value of {names} was" if values == 1 else f"{values:,} values of {names}, in {where}, were"


def about_idling(records: Records) -> Iterator[Notice]:
    """Where no running rule is given: a channel keeps dropping to rest, and coming back."""
    records = records.rows(records.sample(_MOST_ROWS))
    numeric = [at for at, name in enumerate(records.channels) if name not in records.labels]
    for at in numeric:
        rows, name = np.flatnonzero(~np.isnan(records.values[:, at])), records.channels[at]
        column, owner = records.values[rows, at], records.owner[rows]
        if not rows.size or (top := np.quantile(column, 0.9)) <= 0:
            continue
        low, sign = np.abs(column) < _NEAR_ZERO * top, None
        if _comes_and_goes(low, owner):
            rests = _rests(column, low)
            others = (records.values[rows, other] for other in numeric if other != at)
            if (rests or _is_lower(column, low)) and any(_is_lower(x, low) or _rests(x, low) for x in others):
                sign = "drops to about 0 and other channels drop with it"
            elif rests:
                sign = "drops to about 0"
        if sign is None and "temp" in name.lower() and _comes_and_goes(low := column < _AMBIENT, owner):
            cold = low.mean() < _MOSTLY and _is_lower(column, low, 2 * _APART) and column[low].mean() < top / 2
            sign = "drops to about that of the air" if cold else None
        if sign is not None:
            message = (
                f"In {low.mean():.0%} of the readings {listed([name])} {sign}, as when a machine stands still. Such "
                "readings hide wear and raise false alarms. Give `running_when` to leave them out or, if the machine "
                "only runs lightly then, name its duty in `conditions`."
            )
            yield Notice(code="idle_readings", message=message)
            return


def _comes_and_goes(low: Mask, owner: Indices) -> bool:
    steps = np.diff(low.astype(int))[np.diff(owner) == 0]
    return bool(min((steps > 0).sum(), (steps < 0).sum()) >= _FEWEST_STOPS and low.mean() >= _RAREST)


def _is_lower(column: Array, low: Mask, apart: float = _APART) -> bool:
    """By quartiles, which a unit's last readings do not bend."""
    idle, running = (part[~np.isnan(part)] for part in (column[low], column[~low]))
    if not (idle.size and running.size):
        return False
    first, middle, third = np.quantile(running, [0.25, 0.5, 0.75])
    return bool(middle - np.quantile(idle, 0.75) > apart * (third - first) / 1.35)


def _rests(column: Array, low: Mask) -> bool:
    """Whether a measurement's values in these rows are a cluster at about 0, with next to none just above it.

    Skewed noise has no such gap, a count has too few values, and a channel of bursts is mostly low.
    """
    idle, running = (np.abs(part[~np.isnan(part)]) for part in (column[low], column[~low]))
    if not 0 < idle.size < _MOSTLY * (idle.size + running.size) or len(np.unique(running)) < _FEWEST_LEVELS:
        return False
    shares = np.abs(column) / max(float(np.median(running)), 1e-300)
    at_rest, just_above = np.count_nonzero(shares[low] < _AT_REST), ((shares >= _AT_REST) & (shares < 0.4)).sum()
    return bool(at_rest > 0.75 * idle.size and just_above < 0.2 * at_rest)


def _number(label: str) -> float:
    try:
        return float(label)
    except ValueError:
        return np.nan
