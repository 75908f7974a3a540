"""The secondary unit's lifetime, learnt again. It keeps its family, and with few failures its shape too."""

from collections.abc import Sequence

from pydantic import ValidationError

from opportune.errors import InvalidInputError, Notice
from opportune.fitting.lifetime import LifetimeRecords, fit_lifetime
from opportune.lifetimes import Gamma, Lognormal, Weibull
from opportune.progress import Progress
from opportune.relearning.estimation import ENOUGH_EVENTS
from opportune.relearning.lives import SecondaryLife
from opportune.system import Secondary

_ENOUGH_FOR_A_SHAPE = 15


def relearn_secondary(
    present: Secondary, lives: Sequence[SecondaryLife], progress: Progress
) -> tuple[Secondary, list[Notice]]:
    lifetime, failures = present.lifetime, sum(life.failed for life in lives)
    count = f"The records hold {failures:,} {'failure' if failures == 1 else 'failures'} of the secondary unit"
    if failures < (_ENOUGH_FOR_A_SHAPE if isinstance(lifetime, Lognormal) else ENOUGH_EVENTS):
        return present, [
            Notice(code="secondary_kept", message=f"{count}, too few to learn from. Its lifetime is kept.")
        ]
    shape = lifetime.shape if isinstance(lifetime, Weibull | Gamma) and failures < _ENOUGH_FOR_A_SHAPE else None
    entries, ages, failed = zip(*lives, strict=True)
    try:
        records = LifetimeRecords(ages=ages, failed=failed, entry_ages=entries, family=lifetime.family, shape=shape)
        learnt = Secondary(lifetime=fit_lifetime(records, progress=progress).lifetime)
    except (InvalidInputError, ValidationError):
        message = f"{count}, but they do not determine a {lifetime.family} lifetime. The present one is kept."
        return present, [Notice(code="secondary_kept", message=message)]
    message = f"{count}, too few to tell the shape of its lifetime. That is kept, and only the scale is learnt."
    return learnt, [] if shape is None else [Notice(code="secondary_shape_kept", message=message)]
