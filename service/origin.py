"""Where a study came from and when, in words that the command, the pages and the report share."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Self

from opportune.histories.provenance import TablesRead
from opportune.schema import printable
from opportune.study import Study
from service.wording import names


@dataclass(frozen=True)
class Origin:
    sources: Sequence[str] = ()
    """The names of its files, or of an example or a stored system. The chief one comes first."""
    made_at: datetime = field(default_factory=lambda: datetime.now(UTC))

    @classmethod
    def of_files(cls, paths: Iterable[Path | None]) -> Self:
        """Their folders are left out, as a report is passed on."""
        sources = ["standard input" if str(path) == "-" else path.name for path in paths if path]
        return cls(sources, datetime.now().astimezone())

    @property
    def title(self) -> str:
        return "Maintenance policy study" + (f" of {printable(self.sources[0])}" if self.sources else "")

    def byline(self, study: Study | None) -> str:
        """The date, the version, the sources and how much they held."""
        text = f"{self.made_at.day} {self.made_at:%B %Y}, by Opportune {version('opportune')}."
        if self.sources:
            text += f" From {names(map(printable, self.sources))}."
        if study is not None:
            fit = study.fit
            text += f" {fit.histories:,} histories, of which {fit.failures:,} failed, with {fit.readings:,} readings."
        return text


def table_names(read: TablesRead | None) -> list[str]:
    """The reader names its tables only if there were several."""
    return list(dict.fromkeys(name for table in read.tables for name in table.names)) if read else []
