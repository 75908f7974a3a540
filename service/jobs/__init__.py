"""`/v1/jobs`: work that takes longer than a request should."""

from service.jobs.routes import router
from service.jobs.submission import submit

__all__ = ["router", "submit"]
