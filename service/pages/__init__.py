"""The pages: the fleet, the worklist, one asset, the stored systems, a policy study, and a lifetime fit.

Each calls the functions behind the API's routes, and shows what they answer. Who may see or post to a page is checked
before it is reached, as for any route.
"""

from fastapi import APIRouter

from service.pages import (
    asset,
    events,
    fleet,
    forecast,
    holds,
    lifetimes,
    registration,
    relearning,
    scorecard,
    static_files,
    study,
    systems,
    upload,
    worklist,
)
from service.pages.responses import sign_in_page

__all__ = ["router", "sign_in_page"]

router = APIRouter(include_in_schema=False)
for _part in (
    fleet,
    worklist,
    forecast,
    asset,
    events,
    holds,
    registration,
    upload,
    systems,
    relearning,
    study,
    lifetimes,
    scorecard,
    static_files,
):
    router.include_router(_part.router)
