"""The job that learns again. The service gathers its request from a stored system's assets."""

from pydantic import Field

from opportune.errors import Notice
from opportune.policy import Policy
from opportune.progress import Progress
from opportune.relearning import Life, Relearning, SecondaryLife, relearn
from opportune.schema import Input
from opportune.system import System
from worker.kinds.kind import JobKind


class Origin(Input):
    """The stored system that was learnt again, and how much of its fleet was used."""

    system: str
    revision: int = Field(description="The one that was in force.")
    digest: str = Field(description="Of its content. Accepting is refused once that has changed.")
    assets: int
    assets_used: int


class RelearnRequest(Input):
    origin: Origin
    system: System
    policy: Policy
    keep_policy: bool
    lives: tuple[Life, ...]
    secondary_lives: tuple[SecondaryLife, ...]
    troubled: int


class FleetRelearning(Relearning):
    """A new model and policy for a stored system, beside the present ones. Nothing is stored until it is accepted."""

    origin: Origin


def _run(request: RelearnRequest, progress: Progress) -> FleetRelearning:
    origin = request.origin
    found = relearn(**{name: value for name, value in request if name != "origin"}, progress=progress)
    warnings = list(found.warnings)
    if origin.assets_used < origin.assets:
        message = (
            f"The fleet holds more than can be learnt from at once, so {origin.assets_used:,} of its "
            f"{origin.assets:,} assets were used. They were drawn at random, with a fixed seed."
        )
        warnings.append(Notice(code="part_of_fleet", message=message))
    return FleetRelearning(**dict(found) | {"origin": origin, "warnings": warnings})


RELEARN: JobKind[RelearnRequest, FleetRelearning] = JobKind(
    name="relearn",
    summary="Learn a system again from its assets",
    request=RelearnRequest,
    result=FleetRelearning,
    run=_run,
)
