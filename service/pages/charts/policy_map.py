"""An adaptive policy's table, as maps of the action over an age and the posterior."""

from collections.abc import Mapping, Sequence
from itertools import groupby, pairwise

from opportune.filter import filter_for
from opportune.policy import Action, AdaptivePolicy, AgeBracket, Band, final_age
from opportune.system import System
from opportune.wording import duration
from service.pages import words
from service.pages.charts import scales
from service.pages.charts.chart import Chart
from service.pages.charts.readouts import named

Column = tuple[float, tuple[Band, ...]]
"""An age, and the bands that hold from there."""


def policy_maps(policy: AdaptivePolicy, system: System) -> list[tuple[str, Chart]]:
    """Slices through the table, each with its title."""
    unit, table = system.time_unit, policy.table
    end = final_age(policy, system.monitored.age_limit)
    if end == float("inf"):
        end = 1.25 * table[-1].monitored_age or filter_for(system.monitored).model.chain.mean_life
    monitored = f"Age of the monitored unit, {unit}s"
    at_sample = _map([(bracket.monitored_age, bracket.bands(0)) for bracket in table], end, monitored)
    if system.secondary is None:
        return [("At a reading", at_sample)]

    def by_secondary_age(bracket: AgeBracket, last: float) -> Chart:
        columns = [(rule.secondary_age, rule.bands) for rule in bracket.at_sample]
        return _map(columns, last, f"Age of the secondary unit, {unit}s")

    oldest = min(system.secondary.lifetime.quantile(0.99), end)
    failures = [(bracket.monitored_age, bracket.at_secondary_failure) for bracket in table]
    at_failure = _map(failures, end, monitored, {**words.ACTIONS, Action.CONTINUE: "Renew it and run on"})
    maps = [
        ("At a reading, with a new secondary unit", at_sample),
        ("When the secondary unit fails", at_failure),
        ("At a reading, early in the monitored unit’s life", by_secondary_age(table[0], oldest)),
    ]
    if (late := policy.bracket(0.9 * end)) is not table[0]:
        title = f"At a reading, with the monitored unit {duration(0.9 * end, unit)} old"
        maps.append((title, by_secondary_age(late, oldest)))
    return maps


def _map(columns: Sequence[Column], end: float, x_title: str, names: Mapping[Action, str] = words.ACTIONS) -> Chart:
    columns = [next(alike) for _, alike in groupby(columns, key=lambda column: column[1])]
    first = ", ".join(f"{names[action]} from {words.percent(start)}" for start, action in columns[0][1])
    chart = Chart(
        scales.linear([0, end]),
        scales.chances(start for start, _ in columns[0][1]),
        summary=f"The action by age and chance of warning. At age 0: {first}.",
        x_title=x_title,
        y_title="Chance of warning",
    )
    shown = {action for age, bands in columns if age < end for _, action in bands}
    for action in reversed(words.ACTIONS):
        chart.swatch(f"region-{action}", names[action] * (action in shown))
    for (age, bands), (until, _) in pairwise([*columns, (end, ())]):
        for (low, action), (high, _) in pairwise([*bands, (1.0, Action.CONTINUE)]):
            ages, chances = (
                named(x_title, chart.x, age, min(until, end)),
                named("Chance of warning", chart.y, low, high),
            )
            chart.box((age, until), (low, high), f"region-{action}", tip=f"{names[action]}\n{ages}\n{chances}")
    return chart
