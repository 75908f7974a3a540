"""Runs the service's processes: the HTTP server, and beside it a worker and an embedded Redis."""

from service.hosting.embedded_redis import redis_for
from service.hosting.server import run_api, serve

__all__ = ["redis_for", "run_api", "serve"]
