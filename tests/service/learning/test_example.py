import json
import runpy

import pytest

from opportune.fitting.lifetime import fit_lifetime
from service.learning.example import COSTS, HISTORIES, LIFETIMES
from service.tables import LifetimeOptions
from service.tables.lifetimes import read_lifetimes


def test_the_tables_are_what_their_script_makes_and_say_that_they_are_synthetic():
    script = runpy.run_path(str(HISTORIES.with_name("make.py")))
    for path in (HISTORIES, LIFETIMES):
        assert path.read_text().splitlines() == script[path.stem]().splitlines()
        assert path.read_text().startswith("# Synthetic data")


def test_the_costs_file_holds_the_fitted_lifetime():
    fitted = fit_lifetime(read_lifetimes(LIFETIMES.read_bytes(), LifetimeOptions()).records).lifetime
    written = json.loads(COSTS.read_text())["secondary"]["lifetime"]
    assert written["family"] == fitted.family
    assert (written["shape"], written["scale"]) == pytest.approx((fitted.shape, fitted.scale), rel=1e-5)
