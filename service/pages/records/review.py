"""One reading of some uploaded tables, finished or not, with all that its page shows."""

import hashlib
from typing import Literal

from pydantic import BaseModel

from opportune.errors import Notice
from opportune.histories.provenance import Role, TablesRead
from service.learning.uploads import UPLOADS, Upload
from service.pages.forms import PageForm
from service.tables.histories import LifeSpan

Kind = Literal["study", "fit-lifetime"]

RUNNING = ("running_when", "running_above", "running_below")
_SETTINGS: dict[Kind, tuple[str, ...]] = {"study": ("conditions", *RUNNING), "fit-lifetime": ("family", "shape")}


def setting_names(kind: Kind) -> tuple[str, ...]:
    """The fields of the form: the reader's options, and those of the job that bear on the reading."""
    return (*UPLOADS[kind].options.model_fields, *_SETTINGS[kind])


class ColumnView(BaseModel):
    name: str
    reference: str
    """What an option calls it: its name, or its number if the name is not its alone."""
    cells: list[str]
    values: list[str]
    """Each that it holds, if they are few."""
    part: str = ""
    """Empty while it is not known."""
    note: str | None = None


class TableView(BaseModel):
    """One table, or several with the same columns."""

    role: Role
    names: list[str]
    columns: list[ColumnView]
    rows: int | None = None
    """None unless it was read."""

    @property
    def is_log(self) -> bool:
        return self.role not in ("readings", "lifetimes")


class Review(BaseModel):
    kind: Kind
    files: str = ""
    """Their name on the shelf."""
    file_names: list[str] = []
    is_example: bool = False
    values: dict[str, str] = {}
    errors: dict[str, str] = {}
    status: int = 200
    tables: list[TableView] = []
    read: TablesRead | None = None
    """None if the reader stopped, and `errors` says why."""
    warnings: list[Notice] = []
    timeline: list[LifeSpan] = []
    is_calendar: bool = False
    secondary: tuple[int, int] | None = None
    """Its lives, and how many of them failed."""

    @property
    def id(self) -> str:
        return hashlib.sha256(self.model_dump_json().encode()).hexdigest()[:32]

    @property
    def upload(self) -> Upload:
        return UPLOADS[self.kind]

    @property
    def form(self) -> PageForm:
        return PageForm(dict(self.values), dict(self.errors), self.status)
