"""A forecast for machines of one system or several."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from opportune.errors import InvalidInputError, Notice
from opportune.forecast import ranges
from opportune.forecast.effort import allow
from opportune.forecast.machines import Group
from opportune.forecast.result import Figure, Forecast, Period, Spares, SystemForecast
from opportune.forecast.totals import MEASURES, Totals, totals_of
from opportune.schema import LARGEST, SMALLEST, listed
from opportune.system import SECONDS, Staged, TimeUnit

PERIODS, MOST_PERIODS = 6, 60
CHANCE, HIGHEST_CHANCE = 0.95, 0.999

_OUTCOMES = 10_000
_ROUGH = 0.25
"""The share of an outcome's variance, due to the simulation alone, from which a forecast is called rough."""


def forecast(
    groups: Sequence[Group],
    horizon: float,
    *,
    time_unit: TimeUnit | None = None,
    periods: int = PERIODS,
    chance: float = CHANCE,
    futures: int | None = None,
    seed: int = 0,
) -> Forecast:
    """The work and the cost while each machine runs for `horizon`, and the spares that last out with `chance`.

    `time_unit` is that of the horizon, and is needed only if the systems differ in theirs.
    `futures` is how many to simulate in all. By default it suits the fleet and the work.
    """
    _check(horizon, periods, chance)
    unit = time_unit or shared_unit(groups)
    groups = [group for group in groups if group.machines]
    horizons = [horizon_of(group, horizon, unit) for group in groups]
    allowances = allow(groups, horizons, futures) if groups else []
    simulated = sum(allowance.machines * allowance.each for allowance in allowances)

    random, shape = np.random.default_rng(seed), (len(MEASURES), periods + 1)
    outcomes = _OUTCOMES if futures is None else min(max(futures, 1), _OUTCOMES)
    fleet, systems = Totals(np.zeros(shape), np.zeros(shape), np.zeros((outcomes, *shape))), []
    for group, own_horizon, allowance in zip(groups, horizons, allowances, strict=True):
        totals = totals_of(group, own_horizon, periods, allowance, outcomes, random)
        fleet, spares = fleet.plus(totals), _spares(totals, chance)
        systems.append(SystemForecast(system=group.name, assets=len(group.machines), spares=spares, **_figures(totals)))

    ends = np.linspace(0, horizon, periods + 1).tolist()
    return Forecast(
        **_figures(fleet),
        horizon=horizon,
        time_unit=unit,
        assets=sum(each.assets for each in systems),
        spares=Spares(
            chance=chance,
            monitored=sum(each.spares.monitored for each in systems),
            secondary=sum(each.spares.secondary for each in systems),
        ),
        periods=[Period(start=ends[at], end=ends[at + 1], **_figures(fleet, at + 1)) for at in range(periods)],
        systems=systems,
        futures=simulated,
        warnings=_warnings(groups, fleet, simulated),
    )


def shared_unit(groups: Sequence[Group]) -> TimeUnit:
    """The unit in which all of these count. With no group, any will do."""
    units = sorted({group.system.time_unit for group in groups})
    if len(units) > 1:
        counted = " and ".join(f"{unit}s" for unit in units)
        message = f"These assets' systems count in {counted}. Give the horizon's 'time_unit', or choose one system."
        raise InvalidInputError(message, field=("time_unit",))
    return units[0] if units else "day"


def horizon_of(group: Group, horizon: float, unit: TimeUnit) -> float:
    """In the group's own unit."""
    if (own := group.system.time_unit) == unit:
        return horizon
    if own not in SECONDS or unit not in SECONDS:
        raise InvalidInputError(
            f"The system {listed([group.name])} counts in {own}s, which cannot be told from {unit}s. "
            f"Forecast it by itself, with a horizon in {own}s.",
            field=("time_unit",),
        )
    return horizon * SECONDS[unit] / SECONDS[own]


def _check(horizon: float, periods: int, chance: float) -> None:
    if not SMALLEST <= horizon <= LARGEST:
        raise InvalidInputError(f"The horizon is {horizon}. Give a time above 0.", field=("horizon",))
    if not 1 <= periods <= MOST_PERIODS:
        raise InvalidInputError(f"Ask for 1 to {MOST_PERIODS} periods.", field=("periods",))
    if not 0 < chance <= HIGHEST_CHANCE:
        raise InvalidInputError(f"Give a chance above 0 and up to {HIGHEST_CHANCE}.", field=("chance",))


def _figures(totals: Totals, span: int = 0) -> dict[str, Any]:
    def figure(at: int, name: str) -> Figure:
        mean, error = totals.means[at, span].item(), totals.errors[at, span].item()
        return ranges.figure(mean, error, totals.outcomes[:, at, span], whole=name != "cost")

    return {name: figure(at, name) for at, name in enumerate(MEASURES)}


def _spares(totals: Totals, chance: float) -> Spares:
    monitored, secondary = (
        ranges.enough(totals.outcomes[:, MEASURES.index(name), 0], chance)
        for name in ("replacements", "secondary_replacements")
    )
    return Spares(chance=chance, monitored=monitored, secondary=secondary)


def _warnings(groups: Sequence[Group], fleet: Totals, simulated: int) -> list[Notice]:
    found = []
    if not groups:
        found.append(Notice(code="no_assets", message="No asset was found to forecast, so every figure is 0."))
    units = {group.name: group.system.monitored for group in groups}
    if fitted := [
        name for name, unit in units.items() if isinstance(unit, Staged) and (unit.index or unit.life_spread)
    ]:
        message = (
            f"The wear of {listed(fitted)} was fitted to records, and real units differ more than its stages say. "
            "The ranges take the model as true, so expect outcomes beyond them more often than 1 time in 5."
        )
        found.append(Notice(code="model_fitted", message=message))
    noise = 1e-20 * fleet.means[:, 0] ** 2
    if np.any(fleet.errors[:, 0] > _ROUGH * fleet.outcomes[:, :, 0].var(axis=0) + noise):
        message = (
            f"There was time to simulate only {simulated:,} futures of single assets, so the means are rough, and the "
            "ranges have been widened to allow for that. A shorter horizon, or fewer assets, gives a sharper forecast."
        )
        found.append(Notice(code="forecast_rough", message=message))
    return found
