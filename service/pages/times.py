"""Times as people say them, each with its exact figure on hover."""

from datetime import UTC, datetime

from markupsafe import Markup

from opportune.wording import amount, spoken
from service.fleet.api import AssetView, Order
from service.pages import words

_JUST_NOW = 60
_ABOUT = "about "


def span(time: float, unit: str, asset: AssetView | Order | None = None) -> Markup:
    """Operating time, such as "about 5 months". An asset that ages by the calendar may have its hours told in days."""
    at = None if asset is None else asset.raised_at if isinstance(asset, Order) else asset.as_of
    said = spoken(time, unit, calendar=isinstance(at, datetime))
    if said.startswith(_ABOUT):
        said = Markup('<span class="about">{}</span>{}').format(_ABOUT, said.removeprefix(_ABOUT))
    return Markup('<span title="{} {}{} of operation">{}</span>').format(amount(time, 6), unit, "s" * (time != 1), said)


def when(at: float | datetime, asset: AssetView | Order | None = None) -> Markup:
    """Such as "2 days ago", "in 3 hours" or "at meter 1,200"."""
    exact = words.moment(at, asset)
    if not isinstance(at, datetime):
        return Markup("at {}").format(exact)
    ahead = (at - datetime.now(UTC)).total_seconds()
    said = spoken(abs(ahead), "second", calendar=True)
    said = "just now" if abs(ahead) < _JUST_NOW else f"in {said}" if ahead > 0 else f"{said} ago"
    return Markup('<time datetime="{}" title="{}">{}</time>').format(at.isoformat(), exact, said)
