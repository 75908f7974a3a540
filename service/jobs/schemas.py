"""A job as callers see it."""

from datetime import datetime
from typing import Any, Literal

from pydantic import BaseModel, Field, create_model
from pydantic_core import to_json

from opportune.schema import Result
from worker.jobs import JobRecord, JobStatus
from worker.kinds import ALL_KINDS
from worker.kinds.kind import JobKind
from worker.problem import Problem


class _Job(Result):
    id: str
    kind: str
    status: JobStatus
    progress: float = Field(description="The share of the work that is done, from 0 to 1.")
    cached: bool = Field(description="Whether this submission was answered by an earlier job's result.")
    attempts: int = Field(description="How often a worker has started it.")
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None


def _typed(kind: JobKind[Any, Any]) -> type[BaseModel]:
    name: Any = Literal[kind.name]
    result: Any = kind.result | None
    return create_model(
        kind.name.title().replace("-", "") + "Job",
        __base__=_Job,
        kind=(name, ...),
        result=(result, Field(description="Null unless it has succeeded.")),
        error=(Problem | None, Field(description="Null unless it has failed.")),
    )


JOB_MODELS = {name: _typed(kind) for name, kind in ALL_KINDS.items()}


def job_json(job: JobRecord) -> bytes:
    head = to_json({name: getattr(job, name) for name in _Job.model_fields})
    return b'%b,"result":%b,"error":%b}' % (head[:-1], job.result or b"null", job.error or b"null")
