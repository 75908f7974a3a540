"""What the terminal and the pages both say of models and policies."""

from collections.abc import Iterable
from typing import NamedTuple

from opportune.filter import filter_for
from opportune.fitting.lifetime import LifetimeFit
from opportune.model.index import ChannelIndex
from opportune.policy import LimitsPolicy, Policy, RiskPolicy
from opportune.study.caveats import ranked
from opportune.study.conclusions import TITLES
from opportune.study.result import CandidateName, Caveat, LifeCheck, Study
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

VERDICTS = {
    "policy_wins": "The policy pays",
    "too_close_to_call": "Not proven",
    "age_replacement_wins": "Age replacement wins",
    "run_to_failure_wins": "Running to failure wins",
}
"""By their code."""

NOT_ADAPTED = "The policy's limit was not set for this lead time, so one that was could cost less."
OPTIMUM_LEFT_OUT = (
    "Other inputs were tried only for the model's own best policy. That is not the one recommended, so those figures "
    "are left out here. The JSON has them."
)

_MOST_NAMES = 6


class Caveats(NamedTuple):
    """A study's warnings, each told once."""

    leading: list[Caveat]
    """Those that may change the decision."""
    lesser: list[Caveat]


def caveats(study: Study) -> Caveats:
    """Those of a stored study may be older than their ranks."""
    told = [
        each
        for each in ranked(study.warnings, policy_lost=study.recommended.policy != study.policy)
        if each.covered_by is None
    ]
    return Caveats([each for each in told if each.rank == 1], [each for each in told if each.rank > 1])


def needs_costs(study: Study) -> bool:
    """Whether its policy follows from a cost that was left out, and not from the readings."""
    return any(each.code == "free_inspection" for each in caveats(study).leading)


def headline(study: Study) -> str:
    """The words that stand before the recommended policy."""
    if needs_costs(study):
        return "Not ready to use, as inspections were given no cost"
    if study.verdict.code == "too_close_to_call":
        return "The best policy found, though not proven"
    return "Recommended"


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


def recommends_the_optimum(study: Study | None) -> bool:
    """Whether the optimiser's tables of intervals, limits and inputs are about the policy that is recommended."""
    if study is None:
        return True
    is_raised = any(each.code == "limit_raised" for each in study.warnings)
    return study.recommended.candidate in ("two_state", "stages") and not is_raised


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
