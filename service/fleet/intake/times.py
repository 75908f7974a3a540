"""From what a sender wrote as `at` to a number on an asset's clock."""

import re

from opportune.errors import InvalidInputError
from opportune.schema import LARGEST
from opportune.tracking.plan import Clock, Plan
from service.fleet.storage.feed_entry import instant
from service.tables import CellOptions, find_zone, parse_instant, parse_meter

CLOCK_SKEW = 3600.0
"""Seconds by which a sender's clock may run ahead of ours."""
DOUBTFUL_LEAP = 10
LONGEST_LEAP = 100_000
"""Mean lives by which a meter may leap before it draws a warning, and before it is refused."""

_DATE_ALONE = re.compile(r"(?:19|20)\d\d[01]\d[0-3]\d|\w{1,9}[-/., ]{1,2}\w{1,9}[-/., ]{1,2}\d{1,4}\.?")


class RefusalError(InvalidInputError):
    """Why one row is rejected."""

    def __init__(self, code: str, field: str | None, message: str) -> None:
        super().__init__(message, field=(field,) if field else ())
        self.code = code

    def as_result(self, asset: str | None) -> dict[str, object]:
        error = {"code": self.code, "field": self.field[0] if self.field else None, "message": str(self)}
        return {"status": "rejected", "asset": asset, "error": error}


def read_time(
    written: object, clock: Clock, timezone: str | None, options: CellOptions, now: float, field: str = "at"
) -> float:
    """A meter reading, or an instant that is not in the future. Every spelling of an instant gives the same number."""
    if type(written) is float and clock == "meter" and 0 < written <= LARGEST:
        return written
    try:
        if clock == "meter":
            at = parse_meter(written, options) + 0.0
        else:
            at = round(parse_instant(written, find_zone(timezone) if timezone else None, options), 6)
    except InvalidInputError as error:
        raise RefusalError("invalid_time", field, str(error)) from None
    if clock == "meter" and abs(at) > LARGEST:
        raise RefusalError("invalid_time", field, f"No meter reads {at:g}.")
    if clock == "calendar" and at > now + CLOCK_SKEW:
        hours = (at - now) / 3600
        ahead = f"{hours:.1f} hours" if hours < 48 else f"{hours / 24:,.0f} days"
        raise RefusalError("future_time", field, f"The time lies {ahead} ahead. Check the sender's clock and zone.")
    return at


def is_bare_date(written: object) -> bool:
    """Whether it names a day, and no time of that day."""
    return isinstance(written, str) and _DATE_ALONE.fullmatch(written.strip()) is not None


def before_installation(plan: Plan, at: float) -> RefusalError:
    message = f"{spell(plan, at)} comes before the asset's `installed_at`, {spell(plan, plan.installed_at)}."
    return RefusalError("before_installation", "at", f"{message} Mend the one that is wrong.")


def spell(plan: Plan, at: float) -> str:
    moment = instant(plan, at, None)
    return f"{at:.15g}" if isinstance(moment, int | float) else moment.isoformat().replace("+00:00", "Z")
