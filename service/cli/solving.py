"""The commands that solve a known system, with no server. Each runs the job of the same name, in this process."""

import sys
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated, Any

import typer

from opportune.errors import InvalidInputError
from opportune.schema import printable
from service.cli.options import AsJson, PolicyKind, Report, SamplingIntervals, flag, parse_intervals
from service.cli.terminal import progress_bar, read_json_file, write_file
from worker.examples import EXAMPLES

commands = typer.Typer()

File = Annotated[
    Path, typer.Argument(metavar="FILE", help="JSON: a system, or the body of the job. Give - for standard input.")
]
PolicyFile = Annotated[
    Path | None,
    flag("policy", "JSON: a policy, or what `optimize --json` printed. It outranks FILE's.", metavar="FILE"),
]


@commands.command()
def optimize(
    file: File,
    sampling_intervals: SamplingIntervals = None,
    policy_kind: PolicyKind = None,
    cost_surface: Annotated[bool, flag("cost-surface", "Add the cost over both limits to the JSON.")] = False,
    sensitivity: Annotated[
        float | None, flag("sensitivity", "Show what follows if each input is off by this share, such as 0.2.")
    ] = None,
    as_json: AsJson = False,
    report: Report = None,
) -> None:
    """Find the cheapest policy for a system."""
    from service.cli.answers import print_optimization

    request, result = _run(
        "optimize",
        file,
        sampling_intervals=parse_intervals(sampling_intervals),
        policy_kind=policy_kind,
        cost_surface=cost_surface or None,
        sensitivity=sensitivity,
        with_surface=report is not None,
    )
    if as_json:
        print(result.model_dump_json(indent=2))
    else:
        print_optimization(request.system, result)
    if report is not None:
        from service.origin import Origin
        from service.pages.report import optimization_report

        write_file(report, optimization_report(request.system, result, Origin.of_files([file])))


@commands.command()
def evaluate(file: File, policy: PolicyFile = None, as_json: AsJson = False) -> None:
    """Compute what a policy achieves."""
    _show(*_run("evaluate", file, policy=_read_policy(policy)), as_json)


@commands.command()
def simulate(
    file: File,
    policy: PolicyFile = None,
    cycles: Annotated[int | None, flag("cycles", "How many lives of the monitored unit to simulate.")] = None,
    seed: Annotated[int | None, flag("seed", "The same seed gives the same answer.")] = None,
    as_json: AsJson = False,
) -> None:
    """Simulate a policy, event by event."""
    _show(*_run("simulate", file, policy=_read_policy(policy), cycles=cycles, seed=seed), as_json)


@commands.command()
def example(
    name: Annotated[
        str, typer.Argument(metavar="NAME", help="Such as pump, paper, erlang or synthetic/histories.csv.")
    ],
) -> None:
    """Print an example file, to start your own from."""
    files = {str(path.relative_to(EXAMPLES)): path for path in sorted(EXAMPLES.rglob("*.*")) if path.suffix != ".pyc"}
    found = files.get(name) or files.get(f"{name}.json")
    if found is None:
        raise InvalidInputError(f"There is no example '{printable(name)}'. There are {', '.join(files)}.")
    print(found.read_text(encoding="utf-8"), end="")


def _run(name: str, file: Path, *, with_surface: bool = False, **flags: Any) -> tuple[Any, Any]:
    """The job's request and its result. Flags outrank the file."""
    from service.bodies import validate
    from worker.kinds.solving import KINDS

    kind = next(kind for kind in KINDS if kind.name == name)
    data = _read_request(file, list(kind.request.model_fields))
    request = validate(kind.request, data | {name: value for name, value in flags.items() if value is not None})
    if with_surface and request.sampling_intervals != (None,):
        request = request.model_copy(update={"cost_surface": True})
    kind.check(request)
    with progress_bar(kind.summary) as progress:
        return request, kind.run(request, progress)


def _read_request(file: Path, fields: list[str]) -> dict[str, Any]:
    """One file can serve several commands, so what a command has no use for is passed over, unless it is a typo."""
    data = read_json_file(file)
    if not isinstance(data, dict):
        raise InvalidInputError(f'{file}: Give a JSON object, such as {{"system": ...}}. See: opportune example pump')
    if "system" not in data and data.keys() & {"time_unit", "monitored", "costs"}:
        return {"system": data}
    if isinstance(data.get("system"), str):
        raise InvalidInputError("A stored system's id works only over HTTP. Give the system itself.", field=("system",))
    unused = [name for name in data if name not in fields and not _is_typo(name, fields)]
    if unused:
        print(f"Not used from {file}: {printable(', '.join(unused), 200)}", file=sys.stderr)
    return {name: value for name, value in data.items() if name not in unused}


def _is_typo(name: str, fields: list[str]) -> bool:
    return name not in ("policy", "policy_kind") and bool(get_close_matches(name.lower(), fields, cutoff=0.7))


def _read_policy(file: Path | None) -> Any:
    data = None if file is None else read_json_file(file)
    return data.get("policy", data) if isinstance(data, dict) else data


def _show(request: Any, result: Any, as_json: bool) -> None:
    from service.cli.answers import print_performance

    if as_json:
        print(result.model_dump_json(indent=2))
    else:
        print_performance(request.system, request.policy, result)
