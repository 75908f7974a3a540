"""Studies on ten public sets of wear data, beside their rivals; NASA's test of the remaining life; and a study's speed.

A unit's fold is its place in the file, modulo 5. A study with `model="auto"` learns from four folds, with no option but
the conditions. The fifth is replayed under what it hands over, and under each rival as the study learnt it. A planned
replacement costs 1, a failure or an inspection 10, and a suspension nothing. The score is total cost over total time,
divided by the same for hindsight. It takes about 45 minutes; name some sets, `life` or `speed` to run only those.
"""

import resource
import sys
import time
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from benchmarks.wear_data import CONDITIONS, read_set
from opportune import Filter, History, Plant, Policy, System, backtest, fit, run_study
from opportune.histories.records import tabulate
from opportune.progress import silent
from opportune.schema import Array
from opportune.study.candidates import Brief, Learner
from opportune.study.result import CandidateName
from opportune.system import Costs
from tests.reference import PUBLIC_DATA

FOLDS = 5
FAILURE = 10
PLANT = Plant(time_unit="cycle", costs=Costs(inspection=FAILURE, monitored_preventive=1, monitored_failure=FAILURE))
RIVALS: tuple[CandidateName, ...] = ("age_replacement", "alarm_limit", "two_state_unseen", "stages", "index_limit")
LIFE_CAP = 125


def replayed(system: System, policy: Policy, histories: Sequence[History], channels: Sequence[str]) -> Array:
    """The total cost, and the total time."""
    lives = backtest(system, policy, histories, channels=channels).histories
    return np.array([sum(life.cost for life in lives), sum(life.outcome_age for life in lives)])


def hindsight(histories: Sequence[History]) -> float:
    cost = worked = 0.0
    for history in histories:
        in_time = [age for age in history.ages if age < history.end_age] if history.failed else []
        cost += 1 if in_time else FAILURE * history.failed
        worked += in_time[-1] if in_time else history.end_age
    return cost / worked


def scores(name: str) -> tuple[list[float], list[str]]:
    """The study's score and then each rival's; and the winner of each fold."""
    histories, channels = read_set(PUBLIC_DATA / "wear" / name)
    totals: dict[str, Array] = defaultdict(lambda: np.zeros(2))
    winners = []
    for fold in range(FOLDS):
        training, testing = [each for at, each in enumerate(histories) if at % FOLDS != fold], histories[fold::FOLDS]
        study = run_study(training, PLANT, channels=channels, model="auto", conditions=CONDITIONS[name])
        totals["study"] += replayed(study.system, study.policy, testing, channels)
        winners.append(study.winner)
        records = tabulate(training, channels)
        brief = Brief(PLANT, "auto", CONDITIONS[name], 0, None, None, cost_surface=False, sensitivity=None)
        learner = Learner(records.histories(records.fixed_order()), brief, silent)
        policies = {each.name: each.policy for each in study.candidates}
        for rival in RIVALS:  # A study keeps only the winner's model, so the others are learnt again.
            policy = policies[rival] or policies["run_to_failure"]
            model = learner.model(rival, silent) if policies[rival] else None
            assert policy is not None
            system = PLANT.system(model.monitored) if model else study.system
            totals[rival] += replayed(system, policy, testing, channels)
    return [cost / worked / hindsight(histories) for cost, worked in totals.values()], list(winners)


def suite(names: Sequence[str]) -> None:
    print("Cost over hindsight's (target: a geometric mean of at most 1.50, and each turbofan set at most 1.06)")
    print(f"  {'':22}{'study':>8}", *(f"{rival:>17}" for rival in RIVALS), "  winners")
    rows = []
    for name in names:
        (own, *others), winners = scores(name)
        rows.append([own, *others])
        print(f"  {name:22}{own:8.3f}", *(f"{other:17.3f}" for other in others), " ", *winners, flush=True)
    own, *others = np.exp(np.log(rows).mean(axis=0))
    print(f"  {'Geometric mean':22}{own:8.3f}", *(f"{other:17.3f}" for other in others))


def remaining_life() -> None:
    """Learnt from FD001's training engines, and forecast at the last reading of each test engine."""
    histories, channels = read_set(PUBLIC_DATA / "wear" / "turbofan-fd001")
    rows, truth = (np.loadtxt(PUBLIC_DATA / "turbofan" / f"{name}_FD001.txt.gz") for name in ("test", "RUL"))
    print(f"Remaining life of {len(truth)} test engines (target: an RMSE of at most 15, and 70 to 90% held)")
    for model in ("auto", "two_state"):
        engine = Filter(fit(histories, channels=channels, model=model).monitored)
        beliefs = [engine.run(engine.start(), 1, rows[rows[:, 0] == unit, 5:]).belief for unit in np.unique(rows[:, 0])]
        errors = np.minimum([engine.mean_remaining_life(each) for each in beliefs], LIFE_CAP) - truth.clip(0, LIFE_CAP)
        low, high = (
            np.array([engine.remaining_life_quantile(each, share) for each in beliefs]) for share in (0.1, 0.9)
        )
        held = np.mean((low <= truth) & (truth <= high))
        print(f"  {model}: RMSE {np.sqrt(np.mean(errors**2)):.1f}, capped at {LIFE_CAP}; 80% intervals hold {held:.0%}")


def speed() -> None:
    name = "turbofan-fd002"
    histories, channels = read_set(PUBLIC_DATA / "wear" / name)
    started = time.process_time()
    run_study(histories, PLANT, channels=channels)
    between = time.process_time()
    run_study(histories, PLANT, channels=channels, model="auto", conditions=CONDITIONS[name])
    plain, auto = between - started, time.process_time() - between
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)
    print(f"A study of {name}: two states {plain:.0f} s, auto with its conditions {auto:.0f} s")
    print(f"  {auto / plain:.2f} times as long (target at most 3), in {peak:.2f} GB (target at most 1)")


def main() -> None:
    if not (PUBLIC_DATA / "wear").exists():
        print("Skipped: OPPORTUNE_TEST_DATA names no folder with the wear sets. See docs/evidence.md.")
        return
    chosen = sys.argv[1:] or ["speed", "life", *CONDITIONS]
    if "speed" in chosen:
        speed()
    if "life" in chosen:
        remaining_life()
    if names := [name for name in CONDITIONS if name in chosen]:
        suite(names)


if __name__ == "__main__":
    main()
