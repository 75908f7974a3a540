"""Runs every topic, or those named, each in a process of its own. A topic is a module here with a `main`."""

import os
import platform
import subprocess
import sys
from pathlib import Path

FOLDER = Path(__file__).parent


def topics() -> list[str]:
    modules = sorted(FOLDER.glob("[a-z]*.py"))
    return [module.stem for module in modules if "\ndef main(" in module.read_text(encoding="utf-8")]


def _run(chosen: list[str]) -> str | None:
    if unknown := set(chosen) - set(topics()):
        return f"Unknown topic: {', '.join(sorted(unknown))}. The topics are {', '.join(topics())}."
    print(f"Python {platform.python_version()}, {platform.system()} {platform.machine()}, {os.cpu_count()} cores")
    failed = []
    for topic in chosen:
        print(f"\n== {topic} ==", flush=True)
        if subprocess.run([sys.executable, "-m", f"benchmarks.{topic}"], cwd=FOLDER.parent).returncode:
            failed.append(topic)
    return f"\nFailed: {', '.join(failed)}" if failed else None


if __name__ == "__main__":
    sys.exit(_run(sys.argv[1:] or topics()))
