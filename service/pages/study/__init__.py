"""The study pages: choose what to start from, give the costs, follow the job, store its policy, and find it again."""

from fastapi import APIRouter

from service.pages.study import outcome, past, start

router = APIRouter()
router.include_router(start.router)
router.include_router(outcome.router)
router.include_router(past.router)
