"""The secondary unit of a study, learnt from records of its lives."""

from collections.abc import Iterator

from opportune.errors import InvalidInputError, Notice
from opportune.fitting.lifetime import LifetimeFit, LifetimeRecords, fit_lifetime
from opportune.lifetimes import Exponential, Lifetime
from opportune.progress import Progress
from opportune.schema import LARGEST, SMALLEST
from opportune.study.plant import Plant
from opportune.system import Secondary

_COSTS = ("secondary_preventive", "secondary_failure")


def with_stand_in(plant: Plant, records: LifetimeRecords) -> Plant:
    """With a made-up lifetime, to check what does not depend on the real one."""
    return with_lifetime(plant, Exponential(scale=min(max(records.rough_mean(), SMALLEST), LARGEST)))


def with_lifetime(plant: Plant, lifetime: Lifetime) -> Plant:
    if missing := [name for name in _COSTS if name not in plant.costs.model_fields_set]:
        raise InvalidInputError(
            f"The secondary unit's lifetimes are given, but the costs lack {' and '.join(f'`{x}`' for x in missing)}. "
            "Give what it costs to renew that unit before it fails, and after.",
            field=("plant", "costs", missing[0]),
        )
    return plant.model_copy(update={"secondary": Secondary(lifetime=lifetime)})


def fit_secondary(records: LifetimeRecords, progress: Progress) -> LifetimeFit:
    try:
        return fit_lifetime(records, progress=progress)
    except InvalidInputError as error:
        raise InvalidInputError(f"Secondary unit: {error}", field=("secondary_lifetimes", *error.field)) from error


def about_secondary(plant: Plant, fit: LifetimeFit) -> Iterator[Notice]:
    """`plant` is as it was given."""
    if plant.secondary is not None:
        message = "The secondary unit's lifetime was learnt from its records. The one given with the costs is not used."
        yield Notice(code="secondary_lifetime_replaced", message=message)
    if not plant.costs.secondary_failure:
        message = (
            "By these costs, renewing the secondary unit after it fails is free, so the policy has little reason to "
            "prevent that. If it is not free, give `costs.secondary_failure`."
        )
        yield Notice(code="free_secondary_failure", message=message)
    for notice in fit.warnings:
        yield Notice(code=f"secondary_{notice.code}", message=f"Secondary unit: {notice.message}")
