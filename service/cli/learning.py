"""The commands that learn from a plant's records, with no server. Each runs the job of the same name in place."""

from pathlib import Path
from typing import Annotated, Any, Literal

import typer
from pydantic_core import to_json

from opportune.errors import InvalidInputError
from opportune.study import Plant
from opportune.system import System, TimeUnit
from service.bodies import parse_json, validate
from service.cli import findings, solving
from service.cli.options import AsJson, Report, flag
from service.cli.table_flags import with_table_flags
from service.cli.terminal import progress_bar, read_file, read_json_file, write_file
from service.learning.fields import history_fields, lifetime_fields
from service.tables import HistoryOptions, LifetimeOptions, looks_like_table
from worker.kinds import KINDS

commands = typer.Typer()

Histories = Annotated[Path, typer.Argument(help="A table of histories, as CSV or xlsx, or the job's request as JSON.")]
Suspended = Annotated[Path | None, flag("suspended", "A second table, of units that did not fail.", metavar="FILE")]
Baseline = Annotated[
    int | None, flag("baseline-readings", "Let each unit's first N readings set its own level.", metavar="N")
]


@commands.command()
@with_table_flags(HistoryOptions)
def fit(
    histories: Histories,
    *,
    suspended: Suspended = None,
    baseline_readings: Baseline = None,
    as_json: AsJson = False,
    options: HistoryOptions,
) -> None:
    """Learn the monitored unit's model from histories of readings and failures."""
    data = _read_histories(histories, suspended, options)
    _, result = _run("fit", data, "Fitting", baseline_readings=baseline_readings)
    if as_json:
        print(result.model_dump_json(indent=2))
    else:
        findings.print_fit(result)


@commands.command()
@with_table_flags(LifetimeOptions, without=("quality_scheme",))
def fit_lifetime(
    lifetimes: Annotated[Path, typer.Argument(help="A table of lifetimes, or the job's request as JSON.")],
    *,
    family: Annotated[str | None, flag("family", "weibull, gamma, lognormal or exponential, if not the best.")] = None,
    as_json: AsJson = False,
    options: LifetimeOptions,
) -> None:
    """Learn the secondary unit's lifetime from ages at failure or suspension."""
    content = read_file(lifetimes)
    data = lifetime_fields(content, options) if _is_table(lifetimes, content) else _as_object(content, "ages")
    _, result = _run("fit-lifetime", data, "Fitting", family=family)
    if as_json:
        print(result.model_dump_json(indent=2))
    else:
        findings.print_lifetime(result)


@commands.command()
@with_table_flags(HistoryOptions, without=("time_unit",))
def backtest(
    histories: Histories,
    system: Annotated[Path | None, typer.Argument(help="A system with its policy, as `study` writes them.")] = None,
    *,
    policy: Annotated[Path | None, flag("policy", "Replay this policy instead.", metavar="FILE")] = None,
    suspended: Suspended = None,
    as_json: AsJson = False,
    options: HistoryOptions,
) -> None:
    """Replay a policy on histories, and compare its cost with simpler ways."""
    given = _read_document(system, "system", "policy") | _read_document(policy, "policy")
    time_unit = validate(System, given["system"], under=("system",)).time_unit if system else None
    request, result = _run("backtest", _read_histories(histories, suspended, options, time_unit) | given, "Replaying")
    if as_json:
        print(result.model_dump_json(indent=2))
    else:
        findings.print_backtest(result, request.system, request.policy)


@commands.command()
@with_table_flags(HistoryOptions, without=("time_unit",))
def study(
    histories: Histories,
    costs: Annotated[Path | None, typer.Argument(help="The costs file: a system without `monitored`.")] = None,
    *,
    out: Annotated[
        Path | None,
        flag(
            "out", "Where to write the system and policy.", metavar="FILE", show_default="HISTORIES.system.json, here"
        ),
    ] = None,
    suspended: Suspended = None,
    baseline_readings: Baseline = None,
    sampling_intervals: Annotated[
        str | None, flag("sampling-intervals", "The intervals to try, such as 1,2,4,none.", metavar="LIST")
    ] = None,
    policy_kind: Annotated[Literal["limits", "adaptive"] | None, flag("policy-kind", "The kind to search.")] = None,
    folds: Annotated[int | None, flag("folds", "The parts for cross-validation.", show_default="5")] = None,
    sensitivity: Annotated[float | None, flag("sensitivity", "Move each input by this share, such as 0.2.")] = None,
    as_json: AsJson = False,
    report: Report = None,
    options: HistoryOptions,
) -> None:
    """From histories and costs to a policy: fit, optimise, and backtest on units that the fit has not seen."""
    out = out or Path(f"{'histories' if str(histories) == '-' else histories.name.partition('.')[0]}.system.json")
    _check_writable([out, report], [histories, costs, suspended])
    given = _read_document(costs, "plant")
    time_unit = validate(Plant, given["plant"], under=("plant",)).time_unit if costs else None
    _, result = _run(
        "study",
        _read_histories(histories, suspended, options, time_unit) | given,
        "Studying",
        baseline_readings=baseline_readings,
        sampling_intervals=None if sampling_intervals is None else solving._intervals(sampling_intervals),
        policy_kind=policy_kind,
        cost_surface=True if report and sampling_intervals not in ("none", "null") else None,
        sensitivity=sensitivity,
        folds=folds,
    )
    if as_json:
        print(result.model_dump_json(indent=2))
    else:
        findings.print_study(result)
    write_file(out, to_json({"system": result.system, "policy": result.policy}, indent=2).decode() + "\n")
    if report:
        from service.pages.report import study_report

        write_file(report, study_report(result))


def _run(name: str, data: dict[str, Any], label: str, **flags: Any) -> tuple[Any, Any]:
    """The request, in which flags outrank a file's fields, and its result."""
    kind = KINDS[name]
    request = validate(kind.request, data | {field: value for field, value in flags.items() if value is not None})
    kind.check(request)
    with progress_bar(label) as progress:
        return request, kind.run(request, progress)


def _read_histories(
    path: Path, suspended: Path | None, options: HistoryOptions, time_unit: TimeUnit | None = None
) -> dict[str, Any]:
    content = read_file(path)
    if _is_table(path, content):
        second = read_file(suspended) if suspended else None
        return history_fields(content, options, suspended=second, time_unit=time_unit)
    if suspended or options.model_fields_set:
        raise InvalidInputError(f"{path} is JSON, so the flags for tables do not apply. Leave them out.")
    return _as_object(content, "histories")


def _is_table(path: Path, content: bytes) -> bool:
    return looks_like_table(content, "application/json" if path.suffix.lower() == ".json" else "text/csv")


def _as_object(content: bytes, name: str) -> dict[str, Any]:
    data = parse_json(content)
    return data if isinstance(data, dict) else {name: data}


def _read_document(path: Path | None, name: str, *others: str) -> dict[str, Any]:
    """A file that holds the thing itself, or has it under its name, perhaps beside others."""
    if path is None:
        return {}
    data = read_json_file(path)
    if isinstance(data, dict) and name in data:
        return {each: data[each] for each in (name, *others) if each in data}
    return {name: data}


def _check_writable(outputs: list[Path | None], inputs: list[Path | None]) -> None:
    """Before the work, so that none of it is lost, and no input either."""
    taken = {path.resolve() for path in inputs if path}
    for path in filter(None, outputs):
        if path.resolve() in taken:
            raise InvalidInputError(f"Writing {path} would overwrite another of this study's files. Choose a new name.")
        if path.is_dir() or not path.parent.is_dir():
            raise InvalidInputError(f"{path} cannot be written. Name a file in a folder that exists.")
        taken.add(path.resolve())
