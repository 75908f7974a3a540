"""The commands that learn from a plant's records, with no server. Each runs the job of the same name in place."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from service.cli.options import AsJson, PolicyKind, Report, SamplingIntervals, flag, parse_intervals
from service.cli.table_flags import with_table_flags
from service.cli.terminal import write_file
from service.tables import HistoryOptions, LifetimeOptions

commands = typer.Typer()

_READINGS = "Tables of readings, as CSV, xlsx, Parquet, a zip or a folder"
Histories = Annotated[list[Path], typer.Argument(help=f"{_READINGS}; or the job's request as JSON.")]
Events = Annotated[list[Path] | None, flag("events", "A log with a type for each row.", metavar="FILE")]
Failures = Annotated[list[Path] | None, flag("failures", "A log whose every row is a failure.", metavar="FILE")]
Replacements = Annotated[
    list[Path] | None, flag("replacements", "A log whose every row is a replacement.", metavar="FILE")
]
Suspended = Annotated[Path | None, flag("suspended", "A second table, of units that did not fail.", metavar="FILE")]
Baseline = Annotated[
    int | None, flag("baseline-readings", "Let each unit's first N readings set its own level.", metavar="N")
]
Model = Annotated[
    Literal["two_state", "stages", "auto"] | None,
    flag("model", "The model of wear. With auto, the histories decide.", show_default="two_state"),
]
Conditions = Annotated[
    list[str] | None,
    flag(
        "conditions", "Channels that say how the machine is run, such as load,mode. They may be text.", metavar="LIST"
    ),
]
ValidRange = Annotated[
    list[str] | None,
    flag("valid-range", "What a sensor can truly read, such as temperature=-20:150.", metavar="CHANNEL=LOW:HIGH"),
]
RunningWhen = Annotated[
    str | None, flag("running-when", "Leave out other readings. Such as 'current>5', in quotes.", metavar="RULE")
]


@commands.command()
@with_table_flags(HistoryOptions, without=("secondary",))
def fit(
    histories: Histories,
    *,
    events: Events = None,
    failures: Failures = None,
    replacements: Replacements = None,
    model: Model = None,
    conditions: Conditions = None,
    valid_range: ValidRange = None,
    running_when: RunningWhen = None,
    suspended: Suspended = None,
    baseline_readings: Baseline = None,
    as_json: AsJson = False,
    options: HistoryOptions,
) -> None:
    """Learn the monitored unit's model from histories of readings and failures."""
    from service.cli import findings, records

    files = records.Files(histories, events, failures, replacements, suspended)
    data = records.read_histories(files, options, records.parse_rules(valid_range, running_when), conditions)
    _, result = records.run("fit", data, model=model, baseline_readings=baseline_readings)
    if as_json:
        print(result.model_dump_json(indent=2))
    else:
        findings.print_fit(result)


@commands.command()
@with_table_flags(LifetimeOptions, without=("quality_scheme", "good_quality"))
def fit_lifetime(
    lifetimes: Annotated[
        Path | None, typer.Argument(help="A table of lifetimes, or the job's request as JSON. Logs need none.")
    ] = None,
    *,
    events: Events = None,
    failures: Failures = None,
    replacements: Replacements = None,
    family: Annotated[str | None, flag("family", "weibull, gamma, lognormal or exponential, if not the best.")] = None,
    shape: Annotated[float | None, flag("shape", "Hold the Weibull's shape at this, where it is known.")] = None,
    as_json: AsJson = False,
    options: LifetimeOptions,
) -> None:
    """Learn the secondary unit's lifetime from ages at failure or suspension."""
    from service.cli import findings, records

    files = records.Files([lifetimes] if lifetimes else [], events, failures, replacements)
    _, result = records.run("fit-lifetime", records.read_lifetimes(files, options, shape), family=family, shape=shape)
    if as_json:
        print(result.model_dump_json(indent=2))
    else:
        findings.print_lifetime(result)


@commands.command()
@with_table_flags(HistoryOptions, without=("time_unit", "secondary"))
def backtest(
    paths: Annotated[
        list[Path],
        typer.Argument(
            metavar="HISTORIES... SYSTEM", help=f"{_READINGS}; then a system with its policy, as `study` writes them."
        ),
    ],
    *,
    events: Events = None,
    failures: Failures = None,
    replacements: Replacements = None,
    policy: Annotated[Path | None, flag("policy", "Replay this policy instead.", metavar="FILE")] = None,
    suspended: Suspended = None,
    as_json: AsJson = False,
    options: HistoryOptions,
) -> None:
    """Replay a policy on histories, and compare its cost with simpler ways."""
    from service.cli import findings, records

    histories, system = records.split_document(paths)
    files = records.Files(histories, events, failures, replacements, suspended)
    given = records.read_document(system, "system", "policy") | records.read_document(policy, "policy")
    request, result = records.run("backtest", records.read_histories(files, options, given))
    if as_json:
        print(result.model_dump_json(indent=2))
    else:
        findings.print_backtest(result, request.system, request.policy)


@commands.command()
@with_table_flags(HistoryOptions, without=("time_unit",))
def study(
    paths: Annotated[
        list[Path],
        typer.Argument(
            metavar="HISTORIES... COSTS", help=f"{_READINGS}; then the costs file: a system without `monitored`."
        ),
    ],
    *,
    events: Events = None,
    failures: Failures = None,
    replacements: Replacements = None,
    out: Annotated[
        Path | None,
        flag(
            "out", "Where to write the system and policy.", metavar="FILE", show_default="HISTORIES.system.json, here"
        ),
    ] = None,
    model: Model = None,
    conditions: Conditions = None,
    valid_range: ValidRange = None,
    running_when: RunningWhen = None,
    suspended: Suspended = None,
    baseline_readings: Baseline = None,
    sampling_intervals: SamplingIntervals = None,
    policy_kind: PolicyKind = None,
    folds: Annotated[int | None, flag("folds", "The parts for cross-validation.", show_default="5")] = None,
    sensitivity: Annotated[float | None, flag("sensitivity", "Move each input by this share, such as 0.2.")] = None,
    as_json: AsJson = False,
    report: Report = None,
    options: HistoryOptions,
) -> None:
    """From histories and costs to a policy: fit, optimise, and backtest on units that the fit has not seen."""
    from service.cli import findings, handover, records
    from service.origin import Origin

    histories, costs = records.split_document(paths)
    files = records.Files(histories, events, failures, replacements, suspended)
    name = histories[0].name.partition(".")[0] if len(histories) == 1 and str(histories[0]) != "-" else ""
    out = out or Path(f"{name or 'histories'}.system.json")
    records.check_writable([out, report], [*files.paths, costs])
    given = records.read_document(costs, "plant") | records.parse_rules(valid_range, running_when)
    intervals = parse_intervals(sampling_intervals)
    _, result = records.run(
        "study",
        records.read_histories(files, options, given, conditions),
        model=model,
        baseline_readings=baseline_readings,
        sampling_intervals=intervals,
        policy_kind=policy_kind,
        cost_surface=True if report and intervals != [None] else None,
        sensitivity=sensitivity,
        folds=folds,
    )
    origin = Origin.of_files([*files.paths, costs])
    if as_json:
        print(result.model_dump_json(indent=2))
    else:
        findings.print_study(result, origin)
    handover.write(result, out, spared=[*files.paths, costs, report])
    if report:
        from service.pages.report import study_report

        write_file(report, study_report(result, origin))


@commands.command()
@with_table_flags(HistoryOptions, without=("secondary",))
def tidy(
    histories: Annotated[list[Path], typer.Argument(help=f"{_READINGS}.")],
    *,
    events: Events = None,
    failures: Failures = None,
    replacements: Replacements = None,
    out: Annotated[
        Path | None,
        flag("out", "Where to write them: a .csv or a .parquet file.", metavar="FILE", show_default="standard output"),
    ] = None,
    conditions: Conditions = None,
    valid_range: ValidRange = None,
    running_when: RunningWhen = None,
    suspended: Suspended = None,
    options: HistoryOptions,
) -> None:
    """Join a plant's records into one table of histories, to check by eye or to load into a notebook."""
    from service.cli import records, tidying
    from service.learning.fields import read_tables

    files = records.Files(histories, events, failures, replacements, suspended)
    records.check_writable([out], files.paths)
    request = records.parse_rules(valid_range, running_when) | {"conditions": conditions or ()}
    with records.opened(files) as tables:
        tidying.write(read_tables(tables, options, request), out)
