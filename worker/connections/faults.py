"""Why Redis did not do what it was asked: one name for the answers, the probes, the metrics and the logs."""

from enum import StrEnum

from redis import exceptions


class Cause(StrEnum):
    UNREACHABLE = "redis_unreachable"
    NO_PRIMARY = "redis_no_primary"
    READ_ONLY = "redis_read_only"
    LOADING = "redis_loading"
    BUSY = "redis_busy"
    FULL = "redis_full"
    DISK = "redis_disk_error"
    NO_REPLICAS = "redis_no_replicas"
    UNCONFIRMED = "redis_not_replicated"
    TOO_MANY_CLIENTS = "redis_too_many_clients"
    POOL_EXHAUSTED = "redis_pool_exhausted"
    DENIED = "redis_denied"
    OTHER = "redis_error"

    @property
    def explanation(self) -> str:
        return _EXPLANATIONS[self]


_EXPLANATIONS = {
    Cause.UNREACHABLE: "Redis cannot be reached, or does not answer in time.",
    Cause.NO_PRIMARY: "No sentinel names a working primary. If this lasts, check them and OPPORTUNE_REDIS_URL.",
    Cause.READ_ONLY: "Redis is a read-only replica. If no failover is under way, correct OPPORTUNE_REDIS_URL.",
    Cause.LOADING: "Redis is loading its data.",
    Cause.BUSY: "Redis is busy with a long script.",
    Cause.FULL: "Redis is out of memory. The operator must give it more.",
    Cause.DISK: "Redis cannot write to its disk. The operator must free or repair it.",
    Cause.NO_REPLICAS: "Redis refuses writes, as it has fewer replicas than its min-replicas-to-write.",
    Cause.UNCONFIRMED: (
        "Fewer replicas than OPPORTUNE_REDIS_REPLICAS confirmed in time. The write may stand, but a failover could "
        "lose it."
    ),
    Cause.TOO_MANY_CLIENTS: "Redis takes no more clients. Raise its maxclients, or lower OPPORTUNE_REDIS_CONNECTIONS.",
    Cause.POOL_EXHAUSTED: "No connection to Redis came free in time. If this lasts, raise OPPORTUNE_REDIS_CONNECTIONS.",
    Cause.DENIED: "Redis or a sentinel refuses the password, or its ACL forbids a command. The log says which.",
    Cause.OTHER: "Redis refused a command. The log has its reason.",
}

_BY_TYPE = {
    exceptions.OutOfMemoryError: Cause.FULL,
    exceptions.ReadOnlyError: Cause.READ_ONLY,
    exceptions.MasterDownError: Cause.READ_ONLY,
    exceptions.BusyLoadingError: Cause.LOADING,
    exceptions.AuthenticationError: Cause.DENIED,
    exceptions.NoPermissionError: Cause.DENIED,
}
_BY_OPENING = {
    "NOREPLICAS ": Cause.NO_REPLICAS,
    "BUSY ": Cause.BUSY,
    "MISCONF ": Cause.DISK,
    "UNBLOCKED force unblock": Cause.READ_ONLY,
    "WAIT cannot be used with replica": Cause.READ_ONLY,
    "Can not run script with write flag on readonly replica": Cause.READ_ONLY,
    "max number of clients": Cause.TOO_MANY_CLIENTS,
    "DENIED ": Cause.DENIED,
    "The user executing the script can't": Cause.DENIED,
    "ACL failure in script": Cause.DENIED,
}
"""redis-py has no class for these."""


class UnavailableError(exceptions.ConnectionError):
    """A fault that this package found, or that ends a connection."""

    def __init__(self, cause: Cause, reason: str = "") -> None:
        super().__init__(reason or cause.explanation)
        self.cause = cause


def cause_of(error: BaseException) -> Cause:
    cause: Cause | None = getattr(error, "cause", None)
    if cause is not None:
        return cause
    for kind, cause in _BY_TYPE.items():
        if isinstance(error, kind):
            return cause
    for opening, cause in _BY_OPENING.items():
        if str(error).startswith(opening):
            return cause
    lost = isinstance(error, exceptions.ConnectionError | exceptions.TimeoutError)
    return Cause.UNREACHABLE if lost else Cause.OTHER


def facts_of(error: BaseException) -> dict[str, str]:
    """For a line of the log."""
    return {"cause": cause_of(error).value, "reason": getattr(error, "reply", None) or str(error)}
