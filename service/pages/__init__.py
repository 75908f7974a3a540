"""The pages: the fleet, one asset, and a policy study.

Each calls the functions behind the API's routes, and shows what they answer. Who may see or post to a page is checked
before it is reached, as for any route.
"""

from fastapi import APIRouter

from service.pages import asset, fleet, registration, static_files, study
from service.pages.responses import sign_in_page

__all__ = ["router", "sign_in_page"]

router = APIRouter(include_in_schema=False)
for _part in (fleet, asset, registration, study, static_files):
    router.include_router(_part.router)
