"""The whole fleet as one file, and back. docs/storage.md describes the format."""

from service.fleet.transfer.exporting import export_fleet
from service.fleet.transfer.importing import import_fleet

__all__ = ["export_fleet", "import_fleet"]
