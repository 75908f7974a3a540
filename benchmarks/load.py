"""HTTP load from wrk. A client in Python would be slower than the server, and so would flatter every ratio."""

import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

_SUMMARY = """
function done(summary, latency)
    local errors = summary.errors
    print(summary.requests, summary.duration, latency:percentile(50), latency:percentile(99),
        errors.connect + errors.read + errors.write + errors.status + errors.timeout)
end
"""


class Load(NamedTuple):
    rate: float
    """Requests a second."""
    p50: float
    p99: float
    """Seconds."""


def throughput(url: str, body: Any = None, seconds: int = 3, connections: int = 32, *, script: str = "") -> Load:
    """GET `url`, or POST `body` as JSON, as fast as it is answered. `script` is Lua for wrk, to vary the requests."""
    if shutil.which("wrk") is None:
        sys.exit("This benchmark needs wrk: apt-get install wrk, or brew install wrk.")
    if body is not None:
        script = (
            f'wrk.method = "POST"\nwrk.headers["Content-Type"] = "application/json"\n'
            f"wrk.body = [====[{json.dumps(body)}]====]\n{script}"
        )
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "load.lua")
        file.write_text(script + _SUMMARY, encoding="utf-8")
        command = ["wrk", "-t1", f"-c{connections}", f"-d{seconds}s", "--timeout", "30s", "-s", str(file), url]
        output = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    requests, microseconds, p50, p99, errors = map(float, output.splitlines()[-1].split())
    if errors:
        raise RuntimeError(f"{errors:.0f} of {requests:.0f} requests to {url} failed.")
    return Load(requests / microseconds * 1e6, p50 / 1e6, p99 / 1e6)
