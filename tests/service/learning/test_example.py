import json
import runpy

import pytest

from opportune.fitting import History
from opportune.fitting.lifetime import fit_lifetime
from service.learning.example import COSTS, HISTORIES, LIFETIMES, OPTIONS, PLANT, READINGS, WORK_ORDERS
from service.learning.fields import Tables, history_fields
from service.tables import File, LifetimeOptions
from service.tables.formats.files import MAX_UPLOAD_BYTES
from service.tables.lifetimes import read_lifetimes
from service.tables.lives.sources import LogFiles


def test_the_tables_are_what_their_script_makes_and_say_that_they_are_synthetic():
    script = runpy.run_path(str(HISTORIES.with_name("make.py")))
    for path in (READINGS, WORK_ORDERS, HISTORIES, LIFETIMES):
        assert path.read_text().splitlines() == script["TABLES"][path.name]().splitlines()
        assert path.read_text().startswith("# Synthetic data")


def test_the_costs_file_holds_the_fitted_lifetime():
    fitted = fit_lifetime(read_lifetimes(LIFETIMES.read_bytes(), LifetimeOptions()).records).lifetime
    written = json.loads(COSTS.read_text())["secondary"]["lifetime"]
    assert written["family"] == fitted.family
    assert (written["shape"], written["scale"]) == pytest.approx((fitted.shape, fitted.scale), rel=1e-5)


def test_the_options_read_the_exports_as_the_lives_that_were_drawn():
    script = runpy.run_path(str(READINGS.with_name("make.py")))
    begins, ends = script["HISTORIAN_BEGINS"], script["EXPORTED"]
    drawn = [life for life in script["fleet"]() if life.end > begins]
    readings, orders = ([File(path.read_bytes(), path.name)] for path in (READINGS, WORK_ORDERS))
    tables = Tables(readings, LogFiles(events=orders, failures=[], replacements=[]), None, MAX_UPLOAD_BYTES)
    fields = history_fields(tables, OPTIONS, {"plant": json.loads(PLANT.read_text())})
    read = [History.model_validate(each) for each in fields["histories"]]
    failures = [life.history.end_age for life in drawn if life.history.failed and life.end <= ends]
    assert len(read) == len(drawn)
    assert sorted(each.end_age for each in read if each.failed) == pytest.approx(sorted(failures), abs=1e-3)
    assert any(life.start < begins for life in drawn)
    assert any(life.end > ends for life in drawn)
