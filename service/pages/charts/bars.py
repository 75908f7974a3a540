"""Bars that sit in a table's cells, beside the figures that they show."""

from markupsafe import Markup

from service.pages.charts import scales


def bar(value: float, full: float, style: str = "", *, between: tuple[float, float] | None = None) -> Markup:
    """From 0 to `value`, where `full` fills the cell. `between` adds a whisker."""
    scale = scales.Scale(0, full or 1)
    marks = Markup('<rect class="{}" width="{:.1%}" height="100%" rx="2"/>').format(style, scale(value))
    if between:
        marks += Markup(
            '<line x1="{0:.1%}" x2="{1:.1%}" y1="50%" y2="50%"/><line x1="{0:.1%}" x2="{0:.1%}" y1="20%" y2="80%"/>'
            '<line x1="{1:.1%}" x2="{1:.1%}" y1="20%" y2="80%"/>'
        ).format(*map(scale, between))
    return _cell(marks)


def swing(changes: dict[str, float], widest: float) -> Markup:
    """A bar for each style, to the left or right of the middle."""
    scale = scales.Scale(-(widest or 1), widest or 1)
    rectangle = Markup('<rect class="{}" x="{:.1%}" width="{:.1%}" height="100%"/>')
    bars = (
        rectangle.format(style, min(scale(change), 0.5), abs(scale(change) - 0.5))
        for style, change in sorted(changes.items(), key=lambda entry: -abs(entry[1]))
    )
    return _cell(Markup().join(bars) + Markup('<line x1="50%" x2="50%" y1="-30%" y2="130%"/>'))


def _cell(marks: Markup) -> Markup:
    return Markup('<svg class="bar" aria-hidden="true">{}</svg>').format(marks)
