"""The study pages: choose what to start from, give the costs, follow the job, and store its policy."""

from fastapi import APIRouter

from service.pages.study import outcome, start

router = APIRouter()
router.include_router(start.router)
router.include_router(outcome.router)
