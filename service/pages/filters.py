"""The filters that the fleet and the worklist share, as they stand in a page's address."""

from typing import Annotated

from fastapi import Depends, Query


async def _given(
    search: str = "", action: str = "", system: str = "", label: Annotated[list[str] | None, Query()] = None
) -> dict[str, object]:
    labels = list(dict.fromkeys(each.strip() for each in label or () if each.strip()))
    wanted = {"search": search.strip(), "action": action, "system": system, "label": labels}
    return {name: value for name, value in wanted.items() if value}


Filters = Annotated[dict[str, object], Depends(_given)]
"""Those that are set, by their names in the API."""
