"""The fit, against hmmlearn and against its own time on a tenth of the data.

The data is the odd engines of the public turbofan file, with a baseline of 20 readings; where the file is absent, it is
simulated histories of the same size. The fit is timed whole: checks, screening, all starts, intervals and diagnostics.
hmmlearn gets the same departures, already cleaned and standardised, two states with full covariances, and as many
iterations as the fit made passes before it converged. Each time is the least processor time of three runs.
"""

import logging
import time
from collections.abc import Callable, Sequence

import numpy as np
from hmmlearn.hmm import GaussianHMM

from opportune.fitting import Fit, History, fit
from opportune.histories.records import tabulate
from opportune.simulation import draw_histories
from opportune.system import Gaussian, Monitored, Rates
from tests.reference import PUBLIC_DATA

TURBOFAN = PUBLIC_DATA / "turbofan" / "train_FD001.txt.gz"
BASELINE = 20
UNITS = 50


def _odd_engines() -> list[History]:
    table = np.loadtxt(TURBOFAN)
    engines = ((unit, table[table[:, 0] == unit]) for unit in range(1, 2 * UNITS, 2))
    return [
        History(id=unit, ages=rows[:, 1], observations=rows[:, 5:], end_age=rows[-1, 1], failed=True)
        for unit, rows in engines
    ]


def _simulated(units: int) -> Sequence[History]:
    """Like the engines: 15 channels that move, and about 200 readings in a life."""
    healthy, warning = (
        Gaussian(mean=[shift] * 15, covariance=(np.eye(15) + shared).tolist()) for shift, shared in ((0, 0.1), (2, 2))
    )
    rates = Rates(healthy_to_warning=1 / 135, healthy_to_failed=0, warning_to_failed=1 / 70)
    return draw_histories(Monitored(rates=rates, healthy=healthy, warning=warning), units, interval=1)


def _seconds(work: Callable[[], object]) -> float:
    times = []
    for _ in range(3):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def _timed_fit(histories: Sequence[History]) -> tuple[Fit, float]:
    return fit(histories, baseline_readings=BASELINE), _seconds(lambda: fit(histories, baseline_readings=BASELINE))


def _hmmlearn_seconds(histories: Sequence[History], found: Fit) -> float:
    used = [at for at, channel in enumerate(found.channels) if channel.used]
    records = tabulate(histories).departures(BASELINE).columns(used)
    records = records.rows(~records.blank)
    values, lengths = records.values / records.values.std(axis=0), np.diff(records.starts)

    def run() -> None:
        model = GaussianHMM(2, "full", n_iter=found.iterations, tol=-np.inf, random_state=0)
        assert model.fit(values, lengths[lengths > 0]).monitor_.iter == found.iterations

    return _seconds(run)


def main() -> None:
    logging.getLogger("hmmlearn").setLevel(logging.ERROR)
    name, histories = ("Turbofan", _odd_engines()) if TURBOFAN.exists() else ("Simulated", _simulated(UNITS))
    found, ours = _timed_fit(histories)
    theirs = _hmmlearn_seconds(histories, found)
    print(f"{name}: {found.readings:,} readings, {found.iterations} iterations")
    print(f"  fit {ours:.2f} s, hmmlearn {theirs:.2f} s: {ours / theirs:.2f} of hmmlearn's time (target at most 1)")

    print("Simulated histories (target about 10 times the time for 10 times the data):")
    before = None
    for units in (UNITS, 10 * UNITS):
        found, seconds = _timed_fit(_simulated(units))
        growth = f", {seconds / before[1]:.1f} times the time for {found.readings / before[0]:.1f}" if before else ""
        print(f"  {found.readings:7,} readings, {found.iterations} iterations: {seconds:.2f} s{growth}")
        before = found.readings, seconds


if __name__ == "__main__":
    main()
