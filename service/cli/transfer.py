"""`opportune export` and `opportune import`, which move the whole fleet as one file, and `opportune repair`."""

import asyncio
import gzip
import os
import shutil
import sys
import tempfile
from collections import Counter
from collections.abc import Awaitable, Callable, Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout
from pathlib import Path
from typing import IO, TYPE_CHECKING, Annotated, cast

import typer

from opportune.errors import OpportuneError
from opportune.progress import Progress
from service.cli.options import DataDir, RedisUrl, settings_from
from service.cli.terminal import progress_bar
from service.settings import Settings
from worker.connections.replicas import confirmed

if TYPE_CHECKING:
    from service.fleet.fleet import Fleet

commands = typer.Typer()

_STANDARD = Path("-")
_NAMES = {"systems": "system", "assets": "asset", "readings": "reading", "events": "event"}


@commands.command("export")
def export(
    file: Annotated[Path, typer.Argument(help="A name that ends in .gz packs it. - is standard output.")] = _STANDARD,
    data_dir: DataDir = None,
    redis_url: RedisUrl = None,
) -> None:
    """Write all systems, assets, readings, events and recommendations to a file. The service may be running."""
    from service.fleet.transfer import export_fleet

    settings = settings_from(data_dir=data_dir, redis_url=redis_url)
    if settings.redis_url is None:
        _require_data_folder(settings.data_dir, "--data-dir or --redis-url")
    with _written_whole(file) as target:
        counts = _run(settings, "Exporting", export_fleet, target)
    print(f"Exported {_in_words(counts)}.", file=sys.stderr)


@commands.command("import")
def import_(
    file: Annotated[Path, typer.Argument(help="What `opportune export` wrote. - is standard input.")],
    data_dir: DataDir = None,
    redis_url: RedisUrl = None,
) -> None:
    """Load an export into an empty installation. If it is cut off, run it again."""
    from service.fleet.transfer import import_fleet

    settings = settings_from(data_dir=data_dir, redis_url=redis_url)
    with ExitStack() as files:
        source: IO[bytes] = sys.stdin.buffer if file == _STANDARD else files.enter_context(file.open("rb"))
        if not source.seekable():  # It is read more than once.
            pipe, source = source, files.enter_context(tempfile.TemporaryFile())
            shutil.copyfileobj(pipe, source)
        files.enter_context(confirmed())
        counts = _run(settings, "Importing", import_fleet, source)
    print(f"Imported {_in_words(counts)}.", file=sys.stderr)


@commands.command()
def repair(data_dir: DataDir = None) -> None:
    """Cut a damaged data folder's log at the damage, keeping a copy. What was stored later is lost."""
    from service.hosting.embedded_redis import locked
    from service.hosting.redis_log import cut_at_damage

    folder = settings_from(data_dir=data_dir).data_dir
    _require_data_folder(folder, "--data-dir")
    with locked(folder):
        cuts = cut_at_damage(folder)
    for cut in cuts:
        print(f"Dropped the last {cut.dropped_bytes:,} bytes. The file as it was is {cut.copy}.", file=sys.stderr)
    print("Have the senders send their latest reports again." if cuts else "Found nothing to repair.", file=sys.stderr)


def _require_data_folder(folder: Path, flags: str) -> None:
    if not (folder / "lock").exists():
        raise OpportuneError(f"{folder} is no data folder of Opportune. Give {flags}.")


def _run(
    settings: Settings,
    label: str,
    transfer: Callable[["Fleet", IO[bytes], Progress], Awaitable[Counter[str]]],
    file: IO[bytes],
) -> Counter[str]:
    from service.fleet.fleet import Fleet
    from service.hosting import redis_for
    from worker.connections import connect_async

    async def run(url: str, progress: Progress) -> Counter[str]:
        async with connect_async(url, timeout=60, quorum=settings.redis_quorum) as redis:
            return await transfer(Fleet(redis, window=settings.reading_window), file, progress)

    # Log lines must stay out of an export that goes to standard output.
    with redirect_stdout(sys.stderr), redis_for(settings) as url, progress_bar(label) as progress:
        return asyncio.run(run(url, progress))


@contextmanager
def _written_whole(path: Path) -> Iterator[IO[bytes]]:
    """A file that takes its name only once it is whole and on disk, so a failed export spares the one before."""
    if path == _STANDARD:
        yield sys.stdout.buffer
        sys.stdout.flush()
        return
    if path.exists() and not path.is_file():  # A pipe or a device, which must not be replaced.
        with path.open("wb") as file:
            yield file
        return
    path = path.resolve()
    part = path.with_name(f"{path.name}.{os.getpid()}.part")
    try:
        with part.open("wb") as file:
            with ExitStack() as packing:
                packed = path.suffix == ".gz" and packing.enter_context(gzip.GzipFile("", "wb", 6, file))
                yield cast(IO[bytes], packed or file)
            file.flush()
            os.fsync(file.fileno())
        part.replace(path)
    finally:
        part.unlink(missing_ok=True)


def _in_words(counts: Counter[str]) -> str:
    listed = [f"{counts[key]:,} {name}{'' if counts[key] == 1 else 's'}" for key, name in _NAMES.items()]
    entries = counts["feed_entries"]
    return f"{', '.join(listed)} and {entries:,} {'entry' if entries == 1 else 'entries'} of the feed"
