import math

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad

from opportune.lifetimes import Exponential, Gamma, Lognormal, Weibull


@pytest.mark.parametrize(
    ("life", "reference"),
    [
        (Exponential(scale=7), stats.expon(scale=7)),
        (Weibull(shape=0.6, scale=7), stats.weibull_min(0.6, scale=7)),
        (Weibull(shape=3.5, scale=7), stats.weibull_min(3.5, scale=7)),
        (Gamma(shape=2, scale=7), stats.gamma(2, scale=7)),
        (Lognormal(mu=2, sigma=0.8), stats.lognorm(0.8, scale=math.exp(2))),
    ],
)
def test_each_family_matches_scipy(life, reference):
    ages = np.array([0, 0.5, 7, 30])
    assert life.mean == pytest.approx(reference.mean())
    assert life.quantile(0.9) == pytest.approx(reference.ppf(0.9))
    assert life.survival(ages) == pytest.approx(reference.sf(ages))
    assert life.time_lived(ages) == pytest.approx([quad(life.survival, 0, age)[0] for age in ages])
