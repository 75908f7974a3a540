import ast

import pytest

import opportune
from tests.reference import ROOT


def imported_by(package):
    for path in (ROOT / package).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name.split(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield node.module.split(".")[0]


def test_every_public_name_is_in_the_manual():
    manual = (ROOT / "docs" / "library.md").read_text(encoding="utf-8")
    assert [name for name in opportune.__all__ if f"`{name}`" not in manual or not hasattr(opportune, name)] == []


@pytest.mark.parametrize(
    ("package", "forbidden"),
    [("opportune", {"worker", "service", "redis", "celery", "fastapi", "httpx", "pathlib"}), ("worker", {"service"})],
)
def test_imports_run_one_way(package, forbidden):
    assert not forbidden & set(imported_by(package))
