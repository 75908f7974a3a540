"""A plot with axes and a legend.

Text and markers are placed by percentages, and only lines and areas are stretched. So one drawing fits any width with
no script, and its labels keep their size. Looks come from the style sheet: a mark's `style` is its CSS class.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence

from markupsafe import Markup

from service.pages.charts import outlines, readouts
from service.pages.charts.outlines import Point
from service.pages.charts.scales import Scale

_LANE = 15
_DETAIL, _DETAIL_IF_SHORT = (400, 100), (100, 32)
"""Into how many columns a long line is thinned, and how many readouts it gets."""

# No two markers differ by colour alone.
_CIRCLE = "M-4.5 0a4.5 4.5 0 1 0 9 0a4.5 4.5 0 1 0-9 0"
_DOT = "M-3 0a3 3 0 1 0 6 0a3 3 0 1 0-6 0"
SHAPES = {
    "dot": _DOT,
    "alarm": "M0-6L6 0 0 6-6 0Z",
    "off-scale": "M-3-4.5h6l2 4.5-2 4.5h-6l-2-4.5Z",
    "best": "M0-8L2.2-2.8 7.8-2.4 3.5 1.3 4.8 6.7 0 3.8-4.8 6.7-3.5 1.3-7.8-2.4-2.2-2.8Z",
    "found-healthy": _CIRCLE,
    "found-warning": "M0-5.5L6 5H-6Z",
    "failed": "M-4-4L4 4M4-4L-4 4",
    "replaced": "M-4.5-4.5h9v9h-9Z",
    "secondary-failed": "M0-5V5M-5 0H5",
    "secondary-replaced": "M-4-4h8v8h-8Z",
    "deferred": "M-4.5-4l4 4-4 4M.5-4l4 4-4 4",
    "dismissed": "M-5 0H5",
    "sensor-replaced": "M-5 2l3-6 4 8 3-6",
    "meter-reset": "M-4-4.5v9M4-4l-5 4 5 4",
    "stopped": "M-2.5-4.5v9M2.5-4.5v9",
    "restarted": "M-3.5-4.5L4.5 0-3.5 4.5Z",
}


class Chart:
    """Add marks, then put it in a template. `summary` is read out in place of the picture.

    A mark that is given a `key` appears under that name in the legend. Every mark shows its values on hover. A line or
    a band goes there by its `name`, by default its key. A box or a marker may bring its own `tip`. Either may be empty,
    for a mark that has nothing to tell.
    """

    def __init__(
        self, x: Scale, y: Scale, *, summary: str, x_title: str = "", y_title: str = "", size: str = "medium"
    ) -> None:
        self.x, self.y = x, y
        self._summary, self._x_title, self._y_title, self._size = summary, x_title, y_title, size
        self._marks: list[Markup] = []
        self._legend: dict[str, Markup] = {}
        self._lanes = 0
        self._grain, self._most_readouts = _DETAIL_IF_SHORT if "short" in size else _DETAIL
        self._series: list[readouts.Series] = []
        self._areas: list[Markup] = []
        self._spots: list[Markup] = []

    def line(self, points: Iterable[Point], style: str, *, key: str = "", name: str | None = None) -> None:
        """A level or upright line between two points is a guide, and has no values to show."""
        points = list(points)
        if outline := outlines.line(self.x, self.y, points, self._grain):
            if len(points) != 2 or all(start != end for start, end in zip(*points, strict=True)) or name:
                self._record(name, key, {x: (y,) for x, y in points if y is not None})
            self._stretched(outline, f"line {style}")
            self._key(key, Markup('<path class="line {}" d="M0 7H22"/>').format(style))

    def band(
        self, lower: Sequence[Point], upper: Sequence[Point], style: str, *, key: str = "", name: str | None = None
    ) -> None:
        """The area between two lines that have their gaps in the same places."""
        if outline := outlines.band(self.x, self.y, lower, upper, self._grain):
            ends = zip(lower, upper, strict=True)
            spans = {x: (low, high) for (x, low), (_, high) in ends if low is not None and high is not None}
            self._record(key if name is None else name, key, spans)
            self._stretched(outline, style)
            self.swatch(style, key)

    def box(
        self, across: tuple[float, float], up: tuple[float, float], style: str, *, key: str = "", tip: str | None = None
    ) -> None:
        (left, right), (bottom, top) = map(self._across, across), map(self._down, up)
        if right > left and bottom > top:
            mark = Markup('<rect class="{}" x="{:g}%" y="{:g}%" width="{:.4g}%" height="{:.4g}%"/>')
            self._marks.append(mark.format(style, left, top, right - left, bottom - top))
            self.swatch(style, key)
            if tip := self._tip(key, across, up) if tip is None else tip:
                self._areas.append(readouts.area(left, right, tip, (top, bottom)))

    def marker(self, x: float, y: float, shape: str, *, key: str = "", tip: str | None = None) -> None:
        self._marker(x, f"{self._down(y):g}%", shape, key, self._tip(key, [x], [y]) if tip is None else tip)

    def flag(self, x: float, lane: int, shape: str, *, key: str, tip: str) -> None:
        """A marker above the plot, with a line down through it. Lanes count upwards from 0."""
        self._lanes = max(self._lanes, lane + 1)
        height = 3 - _LANE * (lane + 1)
        pole = Markup('<line class="pole" x1="{0:g}%" x2="{0:g}%" y1="{1}" y2="100%"/>')
        self._marks.insert(0, pole.format(self._across(x), height))
        self._marker(x, str(height), shape, key, tip)

    def label(self, x: float, y: float, text: str) -> None:
        """Text above a marker. Near a side, it leans away from it."""
        across = self._across(x)
        anchor, shift = ("start", 6) if across < 5 else ("end", -6) if across > 95 else ("middle", 0)
        mark = Markup('<text class="note" x="{:g}%" y="{:g}%" dx="{}" dy="-13" text-anchor="{}">{}</text>')
        self._marks.append(mark.format(across, self._down(y), shift, anchor, text))

    def swatch(self, style: str, key: str) -> None:
        self._key(key, Markup('<rect class="{} swatch" x="1" y="1" width="20" height="12" rx="2"/>').format(style))

    def __html__(self) -> Markup:
        keys = Markup().join(
            Markup('<li><svg width="22" height="14" aria-hidden="true">{}</svg>{}</li>').format(sample, name)
            for name, sample in self._legend.items()
        )
        columns = readouts.columns(self.x, self.y, self._x_title, self._series, self._most_readouts)
        # The gutter holds an unseen copy of the longest label, and so is just wide enough.
        return Markup(
            '<div class="chart {size} lanes-{lanes}">{y_title}<span class="gutter" aria-hidden="true">{widest}</span>'
            '<svg class="plot" role="img" tabindex="0" aria-label="{summary}">{axes}{marks}{readouts}</svg>'
            "{x_title}{legend}</div>"
        ).format(
            size=self._size,
            lanes=self._lanes,
            y_title=self._y_title and Markup('<span class="y-title">{}</span>').format(self._y_title + self.y.note),
            widest=max((label for _, label in self.y.ticks), key=len, default=""),
            summary=self._summary,
            axes=Markup().join(self._axes()),
            marks=Markup().join(self._marks),
            readouts=Markup().join([*columns, *self._areas, *self._spots]),
            x_title=self._x_title and Markup('<span class="x-title">{}</span>').format(self._x_title + self.x.note),
            legend=keys and Markup('<ul class="legend">{}</ul>').format(keys),
        )

    def _record(self, name: str | None, key: str, values: Mapping[float, tuple[float, ...]]) -> None:
        if values and name != "":
            self._series.append(readouts.Series(name or key or self._y_title, values))

    def _tip(self, key: str, across: Sequence[float], up: Sequence[float]) -> str:
        """A bar that stands on 0 tells only its height."""
        heights = up[1:] if len(up) > 1 and up[0] == 0 else up
        lines = key, readouts.named(self._x_title, self.x, *across), readouts.named(self._y_title, self.y, *heights)
        return "\n".join(filter(None, lines))

    def _axes(self) -> Iterator[Markup]:
        for value, label in self.y.ticks:
            yield Markup(
                '<line class="grid" x2="100%" y1="{0:g}%" y2="{0:g}%"/><text class="y" x="-8" y="{0:g}%">{1}</text>'
            ).format(self._down(value), label)
        crowded = sum(len(label) + 2 for _, label in self.x.ticks) > 36
        for index, (value, label) in enumerate(self.x.ticks):
            yield Markup(
                '<svg x="{:g}%" y="100%"><path class="axis" d="M0 0v4"/><text class="x{}" y="18">{}</text></svg>'
            ).format(self._across(value), " spare" * (crowded and index % 2), label)
        yield Markup('<line class="axis" x2="100%" y1="100%" y2="100%"/>')

    def _across(self, x: float) -> float:
        return round(100 * self.x(x), 2)

    def _down(self, y: float) -> float:
        return round(100 - 100 * self.y(y), 2)

    def _stretched(self, outline: str, style: str) -> None:
        mark = Markup('<svg viewBox="0 0 {0} {0}" preserveAspectRatio="none"><path class="{1}" d="{2}"/></svg>')
        self._marks.append(mark.format(outlines.GRID, style, outline))

    def _marker(self, x: float, y: str, shape: str, key: str, tip: str) -> None:
        path = Markup('<path class="mark {}" d="{}"/>').format(shape, SHAPES[shape])
        across = self._across(x)
        self._marks.append(Markup('<svg x="{:g}%" y="{}">{}</svg>').format(across, y, path))
        if tip:
            self._spots.append(readouts.point(across, y, tip))
        self._key(key, Markup('<svg x="11" y="7">{}</svg>').format(path))

    def _key(self, name: str, sample: Markup) -> None:
        if name:
            self._legend.setdefault(name, sample)
