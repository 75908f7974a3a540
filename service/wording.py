"""What the terminal and the pages both say of models and policies."""

from collections.abc import Iterable

from opportune.filter import filter_for
from opportune.fitting.lifetime import LifetimeFit
from opportune.model.index import ChannelIndex
from opportune.policy import LimitsPolicy, Policy, RiskPolicy
from opportune.study.conclusions import TITLES
from opportune.study.result import CandidateName, LifeCheck, Study
from opportune.system import MonitoredUnit, Staged, System, TimeUnit
from opportune.wording import amount, duration

LIMITS = {
    "control_limit": "Control limit",
    "opportunistic_limit": "Opportunistic limit",
    "inspect_limit": "Risk limit for inspecting",
    "replace_limit": "Risk limit for replacing",
    "opportunistic_inspect_limit": "Opportunistic limit for inspecting",
    "opportunistic_replace_limit": "Opportunistic limit for replacing",
}
"""By their field in a policy."""

_MOST_NAMES = 6


def limit_fields(policies: Iterable[Policy | None], system: System) -> list[str]:
    """The columns for a table of these policies' limits. An adaptive policy, given as None, has none to show."""
    listed = list(policies)
    if risks := [policy for policy in listed if isinstance(policy, RiskPolicy)]:
        fields = [name for name in LIMITS if any(getattr(policy, name, None) is not None for policy in risks)]
    elif all(isinstance(policy, LimitsPolicy) for policy in listed):
        fields = ["control_limit", "opportunistic_limit"]
    else:
        fields = []
    return [name for name in fields if system.secondary is not None or not name.startswith("opportunistic")]


def candidate(name: CandidateName) -> str:
    return TITLES[name].removeprefix("an ").removeprefix("the ").capitalize()


def held_a_contest(study: Study) -> bool:
    """Whether it had several models to choose from."""
    return {"two_state", "stages"} <= {each.name for each in study.candidates}


def hands_over_the_optimum(study: Study | None) -> bool:
    """Whether the optimiser's tables of intervals, limits and inputs are about the policy that is handed over."""
    return study is None or study.winner in ("two_state", "stages")


def stages(monitored: Staged) -> list[tuple[str, str]]:
    """A staged model's main facts, each with its name. Times are in the system's unit."""
    chain, index = filter_for(monitored).model.chain, monitored.index
    if index is None:
        levels = names(monitored.channel_names)
    elif isinstance(index, ChannelIndex):
        levels = f"{index.channel}, which {'falls' if index.falls else 'rises'} with wear"
    else:
        levels = f"a wear index, learnt from {names(['age', *(each.channel for each in index.inputs)])}"
    return [
        (
            "Stages of wear",
            f"{len(monitored.stages)}, the last {len(monitored.stages) - chain.warning_from} in warning",
        ),
        ("Told apart by", levels),
        ("Mean life", amount(chain.mean_life, 3)),
        ("Mean life left when the warning begins", amount(float(chain.mean_lives[chain.warning_from]), 3)),
    ]


def conditions(monitored: MonitoredUnit) -> list[tuple[str, str]]:
    """The same for its operating conditions, if it has any."""
    if (known := monitored.conditions) is None:
        return []
    regimes = f", in {len(known.regimes)} regimes" * (len(known.regimes) > 1)
    return [
        ("Operating conditions", names(known.channels) + regimes),
        ("Taken out of", names([each.channel for each in known.adjusted]) or "no channel, as none follows them"),
    ]


def life_check(check: LifeCheck, unit: str) -> str:
    return (
        f"For units that the model had not seen, the {check.nominal:.0%} interval of the remaining life held the truth "
        f"{check.coverage:.0%} of the time, in {check.forecasts:,} forecasts. The median forecast was typically off by "
        f"{duration(check.median_error, unit)}."
    )


def names(channels: Iterable[str]) -> str:
    listed = list(channels)
    more = len(listed) - _MOST_NAMES
    return ", ".join(listed[:_MOST_NAMES]) + (f" and {more} more" if more > 0 else "")


def secondary_life(fit: LifetimeFit, unit: TimeUnit) -> str:
    return (
        f"The secondary unit had {fit.units:,} lives, of which {fit.failures:,} failed. Its lifetime is best described "
        f"as {fit.lifetime.family}, with a mean of {duration(fit.lifetime.mean, unit)}."
    )
