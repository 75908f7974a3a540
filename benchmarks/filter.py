"""The filter against hmmlearn's forward pass, `score`, on the same samples of the pump example.

hmmlearn is given the chain of the two working states, and its quicker "scaling" implementation.
"""

from functools import partial

import numpy as np
from hmmlearn.hmm import GaussianHMM

from benchmarks.timing import race
from opportune import Filter, Monitored
from opportune.model import closed_forms
from tests.reference import system

SAMPLES = 100_000
INTERVAL = 1.0


def _rival(monitored: Monitored) -> GaussianHMM:
    states = (monitored.healthy, monitored.warning)
    chain = np.transpose(closed_forms.occupancy(monitored.rates, [0, 1], INTERVAL))
    model = GaussianHMM(2, covariance_type="full", implementation="scaling")
    model.transmat_ = chain / chain.sum(axis=1, keepdims=True)
    model.startprob_ = model.transmat_[0]
    model.means_ = np.array([state.mean for state in states])
    model.covars_ = np.array([state.covariance for state in states])
    return model


def main() -> None:
    monitored = system("pump").monitored
    unit, rival = Filter(monitored), _rival(monitored)
    samples = np.random.default_rng(0).multivariate_normal(
        monitored.healthy.mean, monitored.healthy.covariance, SAMPLES
    )

    ours, theirs = race(
        lambda: unit.run(unit.start(), INTERVAL, samples).posteriors, partial(rival.score, samples), rounds=21
    )
    print(f"{SAMPLES:,} samples: {ours * 1e3:.1f} ms against {theirs * 1e3:.1f} ms, {theirs / ours:.1f}× as fast")

    belief, sample = unit.start(0.1), samples[0]
    ours, theirs = race(
        lambda: unit.update(belief, INTERVAL, sample).belief.posterior,
        partial(rival.score, samples[:1]),
        rounds=21,
        repeats=200,
    )
    print(f"One update: {ours * 1e6:.1f} µs against {theirs * 1e6:.0f} µs, {theirs / ours:.0f}× as fast")


if __name__ == "__main__":
    main()
