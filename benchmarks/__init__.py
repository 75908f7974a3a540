"""Speed and memory, as ratios measured in one run. `python -m benchmarks.<topic>` runs one topic."""

import os

# One core to a process, as in the service. This must precede numpy's import.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")
