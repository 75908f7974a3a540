"""From a cell to an instant, or to a meter reading.

A bare number is told apart by its size. Between 1980 and 2100 the ranges of spreadsheet serials, compact dates and
epoch counts do not overlap, and a number outside them all is refused, so nothing lands in 1970.
"""

import re
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from typing import NamedTuple

import numpy as np

from opportune.errors import InvalidInputError
from opportune.schema import Array, printable
from service.tables.dates import Meanings, customary_order, is_clock, meanings
from service.tables.options import NO_OPTIONS, CellOptions, DateOrder
from service.tables.values import parse_value
from service.tables.zones import find_zone

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_SERIAL_ZERO = datetime(1899, 12, 30)
_EPOCH_SECONDS = (315_532_800, 4_102_444_800)  # 1980 and 2100
_SERIAL_DAYS = (29_221, 73_051)
_PER_SECOND = (1, 1e3, 1e6, 1e9)
_PER_DAY = (1, 1e6)  # WinCC's `Time_ms` counts millionths of a day.
_COMPACT_DATES = {8: "%Y%m%d", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
# The count is in UTC. The offset only tells where the sender was.
_DOTNET = re.compile(r"\\?/Date\((\d{1,15})(?:[-+]\d{4})?\)\\?/", re.ASCII)


class NearTurn(NamedTuple):
    """A time with no zone, near where its table's clock stepped back from `before` to `after`."""

    moment: datetime
    second_pass: bool
    before: datetime
    after: datetime


def parse_instant(cell: object, zone: tzinfo | None, options: CellOptions = NO_OPTIONS) -> float:
    """The instant in a cell, in seconds since 1970. A time that names no zone is in the options' zone, or `zone`."""
    if isinstance(cell, int | float) and _EPOCH_SECONDS[0] <= cell < _EPOCH_SECONDS[1]:
        return float(cell)
    moment = cell.moment if isinstance(cell, NearTurn) else parse_moment(cell, options)
    if not 1900 < moment.year < 9000:
        raise InvalidInputError(f"The year {moment.year} cannot be right. It may stand for a missing time.")
    if moment.tzinfo is not None:
        return moment.timestamp()
    zone = find_zone(options.timezone) if options.timezone else zone
    if zone is None:
        raise InvalidInputError(f"The time {moment} names no zone. Add its offset, or set `timezone`.")
    first, second = _passes(moment, zone)
    if first == second:
        return first
    if first > second:
        raise InvalidInputError(
            f"{moment} does not exist in {zone}: the clocks skip it. If the sender's clock does not change in "
            "spring, set `timezone` to its fixed offset, such as +01:00."
        )
    if isinstance(cell, NearTurn) and _repeats(cell.before, zone) and _repeats(cell.after, zone):
        return second if cell.second_pass else first
    if options.repeated_hour is None:
        raise InvalidInputError(
            f"{moment} is ambiguous: it comes twice in {zone}, as the clocks go back. "
            "Add its offset, or set `repeated_hour` to first or second."
        )
    return first if options.repeated_hour == "first" else second


def parse_meter(cell: object, options: CellOptions = NO_OPTIONS) -> float:
    """The meter reading in a cell."""
    reading = parse_value(cell, options.decimal)
    if reading is None:
        if isinstance(cell, InvalidInputError):
            raise InvalidInputError(str(cell))
        shown = cell.moment if isinstance(cell, NearTurn) else cell
        raise InvalidInputError(
            f"'{printable(str(shown))}' is not a meter reading. On a meter clock, give the meter as a number."
        )
    return reading


def parse_moment(cell: object, options: CellOptions = NO_OPTIONS) -> datetime:
    """The date and time in a cell, with a zone only if the cell gives one."""
    if isinstance(cell, str):
        text = cell.strip()
        if (moment := iso_moment(text)) is not None:
            return moment
        if found := meanings(text):
            return choose_meaning(text, found, options.date_order)
        if match := _DOTNET.fullmatch(text):
            cell = int(match[1])
    elif isinstance(cell, date):
        return cell if isinstance(cell, datetime) else datetime.combine(cell, time())
    elif isinstance(cell, InvalidInputError):  # Its table could not settle it.
        raise InvalidInputError(str(cell))
    number = parse_value(cell, options.decimal)
    if number is not None and (moment := numbered_moment(number)) is not None:
        return moment
    raise InvalidInputError(_why_no_time(cell, is_number=number is not None))


def iso_moment(text: str) -> datetime | None:
    """The quick way for the common spelling, `2025-11-11T16:36:57Z` and its like."""
    # Python takes any character between date and time, and reads 16.30 as 16:00:00.3.
    if text[4:5] == text[7:8] == "-" and (
        len(text) == 10 or (text[10:11] in "T " and text[13:14] == text[16:17] == ":")
    ):
        try:
            return datetime.fromisoformat(text)
        except ValueError:
            return None
    return None


def numbered_moment(number: float) -> datetime | None:
    """The moment that a bare number stands for, if any."""
    for per_second in _PER_SECOND:
        if _EPOCH_SECONDS[0] <= number / per_second < _EPOCH_SECONDS[1]:
            return _EPOCH + timedelta(seconds=number / per_second)
    for per_day in _PER_DAY:
        if _SERIAL_DAYS[0] <= number / per_day < _SERIAL_DAYS[1]:
            return _SERIAL_ZERO + timedelta(milliseconds=round(number / per_day * 86_400_000))
    digits = f"{number:.0f}"
    if number.is_integer() and len(digits) in _COMPACT_DATES and "1980" <= digits < "2100":
        try:
            return datetime.strptime(digits, _COMPACT_DATES[len(digits)])
        except ValueError:
            return None
    return None


def numbered_instants(numbers: Array, *, is_utc: bool) -> Array | None:
    """`numbered_moment` for many numbers of one kind at once, in seconds since 1970. None if they are not."""
    low, high = np.nanmin(numbers), np.nanmax(numbers)
    for per_second in _PER_SECOND:
        if _EPOCH_SECONDS[0] <= low / per_second and high / per_second < _EPOCH_SECONDS[1]:
            return numbers / per_second
    for per_day in _PER_DAY if is_utc else ():
        if _SERIAL_DAYS[0] <= low / per_day and high / per_day < _SERIAL_DAYS[1]:
            return np.asarray(
                np.round(numbers / per_day * 86_400_000) / 1000 + _SERIAL_ZERO.replace(tzinfo=UTC).timestamp()
            )
    return None


def possible_orders(text: str, found: Meanings) -> Meanings:
    """The meanings to reckon with when no order is given. A two-digit year comes first only between dashes."""
    return {order: moment for order, moment in found.items() if order != "ymd" or "/" not in text}


def choose_meaning(text: str, found: Meanings, order: DateOrder | None) -> datetime:
    """The one meaning that holds in this order or, with none given, in every order."""
    if None in found:
        return found[None]
    order = order or customary_order(text)
    if order in found:
        return found[order]
    possible = possible_orders(text, found)
    if order is not None or not possible:
        raise InvalidInputError(
            f"'{printable(text)}' is no date in the order {order or 'dmy or mdy'}. Mend it, or set `date_order`."
        )
    if len(set(possible.values())) > 1:
        ways = " or ".join(f"{moment.day} {moment:%B %Y} ({order})" for order, moment in possible.items())
        orders = " or ".join(map(str, possible))
        raise InvalidInputError(f"'{printable(text)}' is ambiguous: it could be {ways}. Set `date_order` to {orders}.")
    return next(iter(possible.values()))


def _passes(moment: datetime, zone: tzinfo) -> tuple[float, float]:
    """The instants of a wall time before and after a change of the clocks. Equal on all but two hours a year."""
    return moment.replace(tzinfo=zone, fold=0).timestamp(), moment.replace(tzinfo=zone, fold=1).timestamp()


def _repeats(moment: datetime, zone: tzinfo) -> bool:
    first, second = _passes(moment, zone)
    return first < second


def _why_no_time(cell: object, *, is_number: bool) -> str:
    example = "Write it like 2025-11-11T16:36:57+01:00."
    shown = printable(str(cell))
    if cell is None or cell == "":
        return f"The time is missing. {example}"
    if is_number:
        return f"{shown} is no time between 1980 and 2100, as an epoch count, a spreadsheet serial or a date. {example}"
    if isinstance(cell, time) or is_clock(shown):
        return f"'{shown}' is a time of day with no date. Add the date, or name its column with `date_column`."
    return f"'{shown}' is not a date and time. {example}"
