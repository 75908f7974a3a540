"""What becomes of a finished job: its preview, and accepting it."""

from pydantic import ValidationError

from opportune.schema import printable
from service.errors import ConflictError, NotFoundError
from service.fleet.fleet import Fleet
from service.fleet.revisions.previews import preview
from service.fleet.revisions.schemas import Preview
from service.fleet.storage import revisions
from service.fleet.storage.records import SystemRecord
from service.fleet.systems.calls import changed_meanwhile, existing, record_of, store_record
from service.fleet.systems.schemas import StoredSystem, SystemRequest
from worker.jobs import JobRecord
from worker.kinds.relearning import RELEARN, FleetRelearning


def checked(job: JobRecord | None, job_id: str) -> JobRecord:
    if job is None or job.kind != RELEARN.name:
        message = f"No relearn job has the id '{printable(job_id)}'. It is mistyped or has expired; learn again."
        raise NotFoundError("unknown_job", message)
    return job


def result_of(job: JobRecord, system_id: str) -> FleetRelearning:
    if job.result is None:
        advice = "Learn again." if job.finished else "Wait until it has ended."
        raise ConflictError("no_result", f"The job has no result: its status is '{job.status}'. {advice}")
    try:
        found = FleetRelearning.model_validate_json(job.result)
    except ValidationError:
        raise ConflictError("no_result", "Another version of Opportune ran this job. Learn again.") from None
    if found.origin.system != system_id:
        message = f"This job is of the system '{printable(found.origin.system)}', not '{printable(system_id)}'."
        raise NotFoundError("unknown_job", message)
    return found


def proposed(present: SystemRecord, found: FleetRelearning) -> SystemRecord:
    """The stored system with the new model and policy. All else carries over."""
    document = present.document
    change = SystemRequest(
        system=found.system, policy=found.policy, horizon=document.horizon, withdraw_after=document.withdraw_after
    )
    return record_of(present.id, change)


async def preview_relearning(
    fleet: Fleet, found: FleetRelearning, cursor: str | None = None, seconds: float | None = None
) -> Preview:
    present = await existing(fleet, found.origin.system)
    new = proposed(present, found)
    if present.revision != found.origin.digest and not revisions.same(present.document, new.document):
        raise changed_meanwhile(present.id)
    return await preview(fleet, new, cursor, seconds)


async def accept_relearning(fleet: Fleet, found: FleetRelearning) -> StoredSystem:
    """Store it as the next revision. Accepting it twice changes nothing more."""
    new = proposed(await existing(fleet, found.origin.system), found)
    return await store_record(fleet, new, only_after=found.origin.digest)
