"""`POST /v1/posterior`: the filter and the decision rule, for callers that keep their own state."""

from service.scoring.routes import router

__all__ = ["router"]
