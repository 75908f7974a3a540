"""The scorecard: how often it warns of drift on simulated fleets, and how long it takes on a large one.

Each fleet is drawn from a true model and tracked under the believed one, with its own seed. A fleet runs for so many
mean lives from new. A shift is of the first channel, in its healthy standard deviations.
"""

import math
from functools import partial

from benchmarks.fleet import ASSETS, Group
from benchmarks.server import running
from benchmarks.timing import seconds
from tests.scored_fleets import GRADUAL, PUMP, drifts, scored

CASES = {"pump": PUMP, "gradual": GRADUAL}
FLEETS = [
    ("pump", 3, 2, 200, {}),
    ("pump", 100, 0.2, 40, {}),
    ("pump", 50, 3, 20, {}),
    ("pump", 400, 3, 1, {}),
    ("pump", 10, 3, 20, {"delay": 3}),
    ("pump", 10, 3, 20, {"delay": math.inf}),
    ("gradual", 3, 2, 60, {}),
    ("gradual", 50, 3, 4, {}),
    ("pump", 50, 3, 10, {"failing": 2}),
    ("pump", 50, 3, 5, {"wearing": 2}),
    ("pump", 50, 3, 5, {"shift": 1}),
    ("gradual", 50, 3, 5, {"failing": 2}),
    ("gradual", 50, 3, 2, {"wearing": 2}),
    ("gradual", 50, 3, 2, {"shift": 1}),
]
"""The case, its assets, their lives, the number of such fleets, and how the truth differs."""


def warnings(fleets: list = FLEETS) -> None:
    for name, assets, lives, count, truth in fleets:
        cards = [scored(CASES[name], assets, lives, seed, **truth) for seed in range(1000, 1000 + count)]
        seen, expected = (sum(getattr(card.failures, side) for card in cards) for side in ("observed", "expected"))
        ranges = [(card.cost.comparison.expected, card.cost.observed) for card in cards]
        print(
            f"{name}, {assets} assets, {lives} lives, {truth or 'as modelled'}: "
            f"{sum(bool(drifts(card)) for card in cards)} of {count} warned; {seen} failures, {expected:.0f} expected; "
            f"{sum(each.low <= cost <= each.high for each, cost in ranges)} costs in the predicted range",
            flush=True,
        )


def speed() -> None:
    with running(workers=0) as server:
        times = []
        for name, assets in (("few", ASSETS // 10), ("many", ASSETS)):
            Group(server, name, assets, 4)
            ask = partial(server.client.get, "/v1/scorecard", params={"system": name}, timeout=300)
            assert ask().json()["assets"] == assets  # It also starts the helper processes.
            times.append(seconds(ask))
        print(f"{ASSETS:,} assets: {times[1]:.1f} s, {times[1] / times[0]:.1f} times as long as a tenth of them")


def main() -> None:
    warnings()
    speed()


if __name__ == "__main__":
    main()
