"""A stored system's model and costs, in words."""

from markupsafe import Markup

from opportune.filter import filter_for
from opportune.system import Staged, System
from opportune.wording import amount, span
from service import wording
from service.pages import times, words

Fact = tuple[str, str]


def of_wear(system: System) -> list[Fact]:
    monitored, unit = system.monitored, system.time_unit
    chain = filter_for(monitored).model.chain
    if isinstance(monitored, Staged):
        count = len(monitored.stages)
        wear = f"It wears gradually, through {count} stages. The warning begins with stage {chain.warning_from + 1}."
    else:
        wear = "It is healthy until it passes into warning, where it still works but is likelier to fail."
    lives = Markup("Left alone, a new one lasts {} on average. Once the warning begins, it has {} left.").format(
        times.span(chain.mean_life, unit), times.span(float(chain.mean_lives[chain.warning_from]), unit)
    )
    facts = [("Monitored unit", wear), ("Its life", lives), ("Channels", wording.names(monitored.channel_names))]
    if monitored.age_limit is not None:
        facts.append(("Age limit", f"It may not run for more than {span(monitored.age_limit, unit)}."))
    secondary = "There is none."
    if system.secondary is not None:
        half = times.span(system.secondary.lifetime.quantile(0.5), unit)
        secondary = Markup("It has no sensor. Half of them fail within {}.").format(half)
    return [*facts, *wording.conditions(monitored), ("Secondary unit", secondary)]


def of_costs(system: System) -> list[Fact]:
    unit = system.time_unit
    costs = [
        (words.INPUTS[f"costs.{name}"], amount(cost, 6) + f" per {unit} stopped" * (name == "downtime_rate"))
        for name, cost in system.costs
        if cost and (system.secondary is not None or not name.startswith("secondary"))
    ]
    return costs + [(words.INPUTS[f"durations.{name}"], span(time, unit)) for name, time in system.durations if time]
