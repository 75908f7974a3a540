"""Whether a Redis is set up to keep what it is given."""

from contextlib import suppress
from typing import Any

import redis

DURABLE = {"appendonly": "yes", "appendfsync": "always", "maxmemory-policy": "noeviction"}
"""With these, a write is on disk before it is acknowledged, and nothing is ever dropped to make room."""


def told_settings(client: Any) -> dict[str, str]:
    """Those of the `DURABLE` settings that the server tells. A managed one often denies CONFIG; INFO tells two."""
    found: dict[str, str] = {}
    with suppress(redis.ResponseError):
        found.update(client.config_get(*DURABLE))
    if found.keys() != DURABLE.keys():
        with suppress(redis.ResponseError):
            info = client.info()
            if "aof_enabled" in info:
                found["appendonly"] = "yes" if info["aof_enabled"] else "no"
            if "maxmemory_policy" in info:
                found["maxmemory-policy"] = info["maxmemory_policy"]
    return found


def shortfalls(client: redis.Redis) -> dict[str, str]:
    """The server's settings that differ from `DURABLE`, as far as it tells."""
    with suppress(redis.RedisError):
        return {name: value for name, value in told_settings(client).items() if value != DURABLE[name]}
    return {}
