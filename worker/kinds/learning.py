"""The jobs that learn from a plant's records: fit, fit-lifetime, backtest and study."""

from collections.abc import Callable
from typing import Annotated, Any, TypeVar

from pydantic import Field

from opportune.backtesting import Backtest, backtest, check_backtest
from opportune.errors import Notice
from opportune.fitting import Fit, LifetimeFit, LifetimeRecords, check_fit, fit, fit_lifetime
from opportune.fitting.run import ConditionNames, ModelKind
from opportune.histories import Channels, Histories
from opportune.histories.provenance import TablesRead
from opportune.optimization import PolicyKind
from opportune.policy import Policy
from opportune.progress import Progress
from opportune.schema import Input, Positive
from opportune.simulation import draw_histories
from opportune.study import MAX_FOLDS, MIN_FOLDS, Plant, Study, check_study, run_study
from opportune.study.caveats import ranked
from opportune.system import MAX_BASELINE_READINGS, System
from opportune.validity import KnownRanges, KnownRunning
from worker.examples import example_system
from worker.kinds.kind import JobKind, Whole

Answer = TypeVar("Answer", Fit, LifetimeFit, Backtest, Study)

_EXAMPLE_INTERVAL = 7


class FromTable(Input):
    """A request that may have been read from a table."""

    table_warnings: Annotated[tuple[Notice, ...], Field(max_length=1000)] = Field(
        default=(), description="What the table reader noticed. An upload fills it in, and the result repeats it."
    )
    tables_read: TablesRead | None = Field(default=None, description="How it read the tables. Likewise.")

    def arguments(self) -> dict[str, Any]:
        """The other fields, which the library takes by the same names."""
        return {name: value for name, value in self if name not in FromTable.model_fields}

    def answer(self, result: Answer) -> Answer:
        warnings = (*self.table_warnings, *result.warnings)
        if isinstance(result, Study):
            warnings = ranked(warnings)
        return result.model_copy(update={"tables_read": self.tables_read, "warnings": warnings})


class WithHistories(FromTable):
    histories: Histories
    channels: Channels | None = Field(default=None, description="The names of each observation's values, in order.")


class Learning(WithHistories):
    baseline_readings: Annotated[Whole, Field(ge=0, le=MAX_BASELINE_READINGS)] = Field(
        default=0, description="If above 0, a unit's first so many readings set its own level."
    )
    valid_ranges: KnownRanges = None
    running_when: KnownRunning = None


class FitRequest(Learning):
    """Learn the monitored unit's model from histories."""

    model: ModelKind = Field(default="two_state", description="With `auto`, whichever would warn better.")
    conditions: ConditionNames = ()


class FitLifetimeRequest(FromTable, LifetimeRecords):
    """Learn a lifetime distribution from ages at failure and at suspension."""


class BacktestRequest(WithHistories):
    """Replay a policy on histories."""

    system: System
    policy: Policy


class StudyRequest(Learning):
    """Fit, optimise, and backtest by cross-validation."""

    plant: Plant
    model: ModelKind | None = Field(default=None, description="It outranks the plant's.")
    conditions: ConditionNames | None = Field(default=None, description="They outrank the plant's.")
    sampling_intervals: Annotated[tuple[Positive | None, ...], Field(min_length=1, fail_fast=True)] | None = Field(
        default=None, description="The intervals to try. Left out, they are multiples of the histories' own."
    )
    policy_kind: PolicyKind | None = Field(default=None, description="As for `optimize`.")
    cost_surface: bool = Field(default=False, strict=True, description="As for `optimize`.")
    sensitivity: Positive | None = Field(default=None, description="As for `optimize`.")
    folds: Annotated[Whole, Field(ge=MIN_FOLDS, le=MAX_FOLDS)] = 5
    secondary_lifetimes: LifetimeRecords | None = Field(
        default=None, description="Records to learn the secondary unit's lifetime from. It outranks the plant's."
    )


def _running(function: Callable[..., Answer]) -> Callable[[FromTable, Progress], Answer]:
    return lambda request, progress: request.answer(function(**request.arguments(), progress=progress))


def _fit_example() -> dict[str, Any]:
    """A few synthetic lives of the example pump."""
    monitored = System.model_validate(example_system("pump")).monitored
    histories = [
        {
            **history.model_dump(mode="json"),
            "observations": [[round(value, 1) for value in row] for row in history.model_dump()["observations"]],
            "end_age": round(history.end_age, 2),
        }
        for history in draw_histories(monitored, 12, interval=_EXAMPLE_INTERVAL, suspend_at=300, seed=1)
    ]
    return {"histories": histories, "channels": list(monitored.channel_names)}


def _backtest_example() -> dict[str, Any]:
    policy = {"sampling_interval": _EXAMPLE_INTERVAL, "control_limit": 0.3}
    return {"system": example_system("pump"), "policy": policy, **_fit_example()}


def _study_example() -> dict[str, Any]:
    pump = example_system("pump")
    return {"plant": {part: pump[part] for part in ("time_unit", "costs", "durations")}, "folds": 3, **_fit_example()}


FIT: JobKind[FitRequest, Fit] = JobKind(
    name="fit",
    summary="Fit a model to histories",
    request=FitRequest,
    result=Fit,
    check=lambda request: check_fit(**request.arguments()),
    run=_running(fit),
    example=_fit_example,
    version="4",
)
FIT_LIFETIME: JobKind[FitLifetimeRequest, LifetimeFit] = JobKind(
    name="fit-lifetime",
    summary="Fit a lifetime distribution",
    request=FitLifetimeRequest,
    result=LifetimeFit,
    run=lambda request, progress: request.answer(fit_lifetime(request, progress=progress)),
    example=lambda: {"ages": [120, 150, 90, 200, 170], "failed": [True, True, True, False, True]},
    version="2",
)
BACKTEST: JobKind[BacktestRequest, Backtest] = JobKind(
    name="backtest",
    summary="Replay a policy on histories",
    request=BacktestRequest,
    result=Backtest,
    check=lambda request: check_backtest(**request.arguments()),
    run=_running(backtest),
    example=_backtest_example,
    version="3",
)
STUDY: JobKind[StudyRequest, Study] = JobKind(
    name="study",
    summary="Go from histories and costs to a tested policy",
    request=StudyRequest,
    result=Study,
    check=lambda request: check_study(**request.arguments()),
    run=_running(run_study),
    example=_study_example,
    version="5",
)

KINDS: tuple[JobKind[Any, Any], ...] = (FIT, FIT_LIFETIME, BACKTEST, STUDY)
