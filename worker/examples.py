"""The shipped examples: in `examples/` of a checkout, and beside this module once installed."""

import json
from pathlib import Path
from typing import Any

_INSTALLED = Path(__file__).with_name("example_files")

EXAMPLES = _INSTALLED if _INSTALLED.is_dir() else Path(__file__).parents[1] / "examples"


def example_path(name: str) -> Path:
    return EXAMPLES / name


def example_system(name: str) -> dict[str, Any]:
    """A fresh copy of an example's system, as JSON data."""
    system: dict[str, Any] = json.loads(example_path(f"{name}.json").read_bytes())["system"]
    return system
