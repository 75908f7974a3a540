"""How the library reports trouble: errors that stop a call, and notices that travel with an answer."""

from pydantic import BaseModel, ConfigDict, Field


class OpportuneError(ValueError):
    """A call that cannot be answered. The message says how to mend it; `field` is the path to the cause."""

    def __init__(self, message: str, *, field: tuple[str | int, ...] = ()) -> None:
        super().__init__(message)
        self.field = field


class InvalidInputError(OpportuneError):
    """The input is malformed, contradicts itself, or cannot tell what was asked."""


class LimitExceededError(OpportuneError):
    """The input is valid, but past a stated limit on size or work."""


class Notice(BaseModel):
    """A reason to doubt or qualify an answer. Answers list them under `warnings`."""

    model_config = ConfigDict(frozen=True)

    code: str = Field(description="Stable name, for programs.")
    message: str = Field(description="What it means and what to do, for people.")
