"""The values that a chart shows under the pointer.

Each readout is an unseen target with a hidden note beside it, which the style sheet reveals. No script is needed, so
they also work in a saved report.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from statistics import median
from typing import NamedTuple

from markupsafe import Markup

from service.pages.charts.scales import Scale

_WIDE = 15


class Series(NamedTuple):
    """By x, a line's one value, or a band's two."""

    name: str
    values: Mapping[float, tuple[float, ...]]


def area(left: float, right: float, tip: str, up: tuple[float, float] | None = None) -> Markup:
    """Edges are percentages, and `up` has the top and the bottom. The note stands on the roomier side, or within."""
    height = (
        Markup('height="100%"') if up is None else Markup('y="{:g}%" height="{:.4g}%"').format(up[0], up[1] - up[0])
    )
    place = Markup('x="{:.3g}%" width="{:.3g}%" {}').format(left, right - left, height)
    return _readout(place, tip, "in" * (right - left > _WIDE), "end" * (left + right > 100))


def point(across: float, down: str, tip: str) -> Markup:
    """For a marker."""
    place = Markup('class="point" x="{:g}%" y="{}" width="16" height="16"').format(across, down)
    return _readout(place, tip, "end" * (across > 50))


def _readout(place: Markup, tip: str, *styles: str) -> Markup:
    style = Markup(' class="{}"').format(" ".join(styles).strip()) if any(styles) else ""
    return Markup("<foreignObject {}><p{}>{}</p></foreignObject>").format(place, style, tip)


def columns(x: Scale, y: Scale, x_title: str, series: Sequence[Series], most: int) -> Iterator[Markup]:
    """Strips that fill the plot. Each tells every series' value at one x."""
    chosen = _chosen(x, series, most)
    places = [100 * x(at) for at in chosen]
    edges = [0, *((left + right) / 2 for left, right in pairwise(places)), 100]
    for at, (left, right) in zip(chosen, pairwise(edges), strict=False):
        said = [named(each.name, y, *each.values[at]) for each in series if at in each.values]
        yield area(left, right, "\n".join([named(x_title, x, at), *said]))


def named(name: str, scale: Scale, *values: float) -> str:
    """Such as "Age, days: 10 to 20". A date needs no name."""
    figures = " to ".join(dict.fromkeys(map(scale.spell, values)))
    return f"{name}: {figures}" if name and not scale.is_calendar else figures


def _chosen(x: Scale, series: Sequence[Series], most: int) -> list[float]:
    """Where there are too many, the last, and of each stretch the one at which the first line stands out most."""
    every = sorted({at for each in series for at in each.values if x.low <= at <= x.high})
    if len(every) <= most:
        return every
    first = min(series, key=lambda each: len(next(iter(each.values.values())))).values
    usual = median(values[0] for values in first.values())
    ranked = sorted(every, key=lambda at: abs(first[at][0] - usual) if at in first else -1)
    return sorted(({int(x(at) * (most - 1)): at for at in [*ranked, every[-1]]}).values())
