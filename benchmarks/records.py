"""Reading a plant's records: time against pandas, growth with the rows, and the peak memory of whole commands.

The plant is simulated: machines read hourly for a year, in a historian's order, with a log of their failures. One
value in 2,000 is `Bad`. Reading is timed whole, from the files to checked histories. pandas' `read_csv` is told the
decimal mark and the word for a missing value, and leaves the times as text. Times are the least of three
turns. Memory is the high-water mark of a command in a process of its own, interpreter and libraries included; it needs
Linux. The 2 GB file is the same plant read every few minutes, and needs that much room in the temporary folder.
"""

import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from itertools import chain
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv, parquet

from service.tables import File, HistoryOptions
from service.tables.histories import read_histories
from service.tables.lives.sources import LogFiles

START, HOURS = np.datetime64("2025-01-01T00:00:00"), 8760
LIFE, WARNING = 2500, 400
MEASURED = """
import atexit, re, sys
atexit.register(lambda: print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1], file=sys.stderr))
from service.cli import main
main()
"""


def _offsets(machines: int) -> np.ndarray:
    return np.random.default_rng(0).integers(0, LIFE, machines)


def _readings(machines: int, channels: int, per_hour: int = 1) -> Iterator[pa.Table]:
    """A day at a time."""
    random, names = np.random.default_rng(1), pa.array([f"P-{number:03}" for number in range(machines)])
    for day in range(HOURS // 24):
        seconds = np.repeat(day * 86_400 + np.arange(24 * per_hour) * (3600 // per_hour), machines)
        machine = np.tile(np.arange(machines), 24 * per_hour)
        is_worn = (seconds / 3600 + _offsets(machines)[machine] - 1e-6) % LIFE > LIFE - WARNING
        columns = {"timestamp": pa.array(START + seconds.astype("m8[s]")), "machine": names.take(machine)}
        for channel in range(channels):
            values = (20 * channel + 5 + is_worn + random.normal(size=len(seconds))).round(3)
            columns[f"sensor_{channel}"] = pa.array(values, mask=random.random(len(seconds)) < 0.0005)
        yield pa.table(columns)


def _write(folder: Path, name: str, machines: int, channels: int, per_hour: int = 1) -> tuple[Path, Path]:
    readings, log = folder / name, folder / f"failures-{machines}.csv"
    ends = ((m, hour) for m, offset in enumerate(_offsets(machines)) for hour in range(-offset, HOURS, LIFE))
    log.write_text("machine,time\n" + "".join(f"P-{m:03},{START + np.timedelta64(hour, 'h')}\n" for m, hour in ends))
    days = _readings(machines, channels, per_hour)
    first = next(days)
    if name.endswith(".parquet"):
        writer = parquet.ParquetWriter(readings, first.schema)
    else:
        writer = csv.CSVWriter(
            readings, first.schema, write_options=csv.WriteOptions(quoting_style="none", null_string="Bad")
        )
    with writer:
        for table in chain([first], days):
            writer.write_table(table)
    return readings, log


def _least(*calls: Callable[[], object]) -> list[float]:
    times = []
    for call in calls * 3:
        started = time.perf_counter()
        call()
        times.append(time.perf_counter() - started)
    return np.reshape(times, (3, -1)).min(axis=0).tolist()


def _race(label: str, readings: Path, log: Path, **told: str) -> float:
    ours, theirs = _least(
        lambda: read_histories([File(readings)], HistoryOptions(), logs=LogFiles(failures=[File(log)])),
        lambda: pd.read_csv(readings, na_values=["Bad"], **told),
    )
    size = readings.stat().st_size / 1e6
    print(
        f"  {label}, {size:.0f} MB: {ours:.2f} s, pandas {theirs:.2f} s: {ours / theirs:.1f} times (target at most 3)"
    )
    return ours


def _peak(*arguments: object) -> tuple[float, float]:
    """A command's peak memory in MB, and its time."""
    started = time.perf_counter()
    run = subprocess.run([sys.executable, "-c", MEASURED, *map(str, arguments)], capture_output=True, text=True)
    if run.returncode:
        sys.exit(run.stderr)
    return int(run.stderr.split()[-1]) * 1024 / 1e6, time.perf_counter() - started


def _speed(folder: Path) -> None:
    print("Reading, with 8 channels:")
    small = _race("10 machines", *_write(folder, "small.csv", 10, 8))
    readings, log = _write(folder, "year.csv", 100, 8)
    large = _race("100 machines", readings, log)
    print(f"  Ten times the rows take {large / small:.1f} times as long (target at most 12)")
    frame = pd.read_csv(readings, na_values=["Bad"], parse_dates=["timestamp"], nrows=300_000)
    frame.to_csv(german := folder / "german.csv", index=False, sep=";", decimal=",", date_format="%d.%m.%Y %H:%M")
    _race("Decimal commas and day-first dates", german, log, sep=";", decimal=",")
    frame[:100_000].melt(["timestamp", "machine"], var_name="tag").to_csv(tags := folder / "tags.csv", index=False)
    _race("One tag to a row", tags, log)


def _memory(folder: Path) -> None:
    print("Peak memory of `opportune fit` for 100 machines (target at most 10 times the numbers held):")
    for channels in (4, 8):
        readings, log = _write(folder, "year.csv", 100, channels)
        (peak, _), held = _peak("fit", readings, "--failures", log), 100 * HOURS * (channels + 1) * 8 / 1e6
        size = readings.stat().st_size / 1e6
        print(f"  {channels} channels, {size:.0f} MB: {peak:.0f} MB, {peak / held:.1f} times {held:.0f} MB")


def _large(folder: Path) -> None:
    print(f"The same for {3000 * HOURS:,} rows, with --average-over 1d (target under 1,000 MB):")
    for name in ("large.csv", "large.parquet"):
        readings, log = _write(folder, name, 100, 8, per_hour=30)
        peak, seconds = _peak("fit", readings, "--failures", log, "--average-over", "1d")
        print(f"  {name}, {readings.stat().st_size / 1e6:,.0f} MB: {peak:.0f} MB, in {seconds:.0f} s")
        readings.unlink()


def main() -> None:
    parts = {"speed": _speed, "memory": _memory, "large": _large}
    with TemporaryDirectory() as folder:
        for name in sys.argv[1:] or parts:
            parts[name](Path(folder))


if __name__ == "__main__":
    main()
