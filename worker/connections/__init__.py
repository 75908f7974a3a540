"""Redis clients that never hang, follow a failover, and repeat no command that Redis may have carried out."""

from worker.connections.clients import connect, connect_async
from worker.connections.durability import DURABLE, shortfalls

__all__ = ["DURABLE", "connect", "connect_async", "shortfalls"]
