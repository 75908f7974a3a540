"""A system's revisions, and the preview of a change."""

from datetime import datetime
from typing import Any, Literal

from pydantic import Field

from opportune.errors import Notice
from opportune.policy import Action
from opportune.schema import Result
from opportune.tracking.recommendations import ChangeKind
from service.fleet.systems.schemas import StoredSystem


class Difference(Result):
    """One field that differs. A long list or object is given by its size, in words."""

    field: str = Field(description="Its path, such as `policy.control_limit`.")
    before: Any
    after: Any


class RevisionSummary(Result):
    revision: int
    revised_at: datetime | None = Field(description="Null if it was stored before revisions were kept.")
    restored_from: int | None = Field(description="The revision that this one went back to.")
    differences: list[Difference] = Field(description="From the revision before, if that is kept.")


class SystemRevision(StoredSystem):
    """A system as it was at one revision. It may be edited and stored again."""

    revision: int = Field(description="Counted from 1. Each change adds one.")
    revised_at: datetime | None


class RevisionList(Result):
    system: str
    items: list[RevisionSummary] = Field(description="Newest first. The first is in force.")


class ForeseenOrder(Result):
    """An entry that the feed would get."""

    asset: str
    name: str | None
    status: ChangeKind
    id: str | None = Field(description="The recommendation's id. Null for one that would be raised.")
    action: Action
    former_action: Action = Field(description="What the asset's recommendation is now.")
    reason: str


class Preview(Result):
    """What a change of a system would do to the orders of its assets. Nothing was stored or announced."""

    dry_run: Literal[True] = True
    id: str
    differences: list[Difference]
    assets: int = Field(description="How many assets use the system.")
    checked: int = Field(description="How many of them this answer covers.")
    raised: int
    changed: int
    withdrawn: int = Field(description="With any that a recorded event would turn out to have settled.")
    orders: list[ForeseenOrder] = Field(description="The first of each status, by asset. The counts cover all.")
    next_cursor: str | None = Field(description="If time ran out: send the same again with this as `cursor`.")
    warnings: list[Notice]
