"""Why the fleet refuses a call. These know nothing of HTTP; `service.problems` gives each its status."""


class FleetError(Exception):
    """`code` is a stable name for programs. The message says how to mend the call; `field` is the path to the cause."""

    def __init__(self, code: str, message: str, *, field: tuple[str | int, ...] = ()) -> None:
        super().__init__(message)
        self.code = code
        self.field = field


class NotFoundError(FleetError):
    """What the call is about is not stored."""


class UnknownReferenceError(FleetError):
    """A field of the call names something that is not stored."""


class ConflictError(FleetError):
    """The change would make stored data lose its meaning."""


class UnknownFormatError(FleetError):
    """The data is in a format that this release cannot read."""
