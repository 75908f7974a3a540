"""Frames in place of histories."""

import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest

from opportune import (
    History,
    InvalidInputError,
    LifetimeRecords,
    LimitsPolicy,
    backtest,
    fit,
    fit_lifetime,
    histories_from_frame,
    histories_to_columns,
)
from tests.histories import CHANNELS, PUMP, clean_fit, pumps

LIVES = (
    History(
        id="b",
        ages=[2, 4, 6],
        observations=[{"x": 1, "duty": "low"}, {"x": None, "duty": None}, {"x": 3, "duty": "high"}],
        end_age=6,
        failed=True,
        entry_age=1,
        inspections=[
            {"age": 2, "found": "healthy"},
            {"age": 4, "found": "healthy"},
            {"age": 6, "found": "warning"},
        ],
    ),
    History(id="a", ages=[3], observations=[{"x": None, "duty": "low"}], end_age=5, failed=False),
    History(id="c", ages=[], observations=[], end_age=9, failed=True, inspections=[{"age": 9, "found": "warning"}]),
)
FRAMES = {
    "dict": dict,
    "pandas": pd.DataFrame,
    "nullable": lambda columns: pd.DataFrame(columns).replace("", None).convert_dtypes(),
    "categorical": lambda columns: pd.DataFrame(columns).replace("", None).astype("category"),
    "indexed": lambda columns: pd.DataFrame(columns).set_index(["history", "age"]),
    "polars": pl.DataFrame,
    "polars with nulls": lambda columns: (
        pl.DataFrame(columns).fill_nan(None).with_columns(pl.col(pl.String).replace("", None).cast(pl.Categorical))
    ),
}
SMALL = {"unit": [7, 7, 8, 8], "age": [1, 2, 1, 2], "x": [0.1, 0.2, 0.3, 0.4], "event": ["", "failed", "", "suspended"]}


def small(*without, **columns):
    return {name: cells for name, cells in (SMALL | columns).items() if name not in without}


@pytest.mark.parametrize("make", FRAMES.values(), ids=FRAMES)
def test_histories_come_back_from_any_frame_in_any_order(make):
    columns = histories_to_columns(LIVES)
    assert histories_from_frame(make(columns)) == LIVES
    order = np.random.default_rng(0).permutation(len(columns["age"]))
    shuffled = histories_from_frame(make({name: cells[order] for name, cells in columns.items()}))
    assert {life.id: life for life in shuffled} == {life.id: life for life in LIVES}


def test_a_frame_gives_the_answers_of_its_histories():
    columns = histories_to_columns(pumps(), CHANNELS)
    assert fit(pl.DataFrame(columns)) == clean_fit()
    lives = LifetimeRecords(ages=[h.end_age for h in pumps()], failed=[h.failed for h in pumps()])
    assert fit_lifetime(pd.DataFrame(columns)) == fit_lifetime(lives)
    policy, in_hours = LimitsPolicy(sampling_interval=7, control_limit=0.3), dict(columns)
    in_hours["age_hours"] = 24 * in_hours.pop("age")
    expected = backtest(PUMP, policy, pumps()).performance.cost_rate
    assert backtest(PUMP, policy, pd.DataFrame(in_hours)).performance.cost_rate == pytest.approx(expected)


def test_a_frame_of_lifetimes_keeps_its_counts():
    frame = {"age": [5, 8, 12, 20], "failed": [True, True, True, False], "count": [1, 2, 1, 9]}
    assert (fit_lifetime(frame).units, fit_lifetime(frame).failures) == (13, 4)
    with pytest.raises(InvalidInputError, match="no use of 'qty'"):
        fit_lifetime(frame | {"qty": [1, 1, 1, 1]})


@pytest.mark.parametrize("flags", [[0, 1, 0, 0], [True, True, False, False], [None, 1.0, None, 0.0]])
def test_a_flag_named_failed_says_how_lives_end(flags):
    lives = histories_from_frame(pd.DataFrame(small("event", failed=flags)))
    assert [(life.id, life.failed, life.ages) for life in lives] == [("7", True, (1, 2)), ("8", False, (1, 2))]


@pytest.mark.parametrize(
    ("frame", "settled_by"),
    [
        (small("unit", pump=SMALL["unit"]), {"unit": "pump"}),
        (small(age_days=[1, 2, 1, 2]), {"age": "age"}),
        (small(failed=[0, 0, 0, 1]), {"event": "event"}),
        (small(event=[1, 0, 1, 1]), {"failed_value": 0}),
        (small(event=["", "failed", "", ""]), {"unmarked": "suspended"}),
        (small(age=[2, 2, 1, 2]), {"repeated_ages": True}),
        (small(day=pd.date_range("2026", periods=4)), {"channels": ["x"]}),
        (small(note=[1, "Bad", 2, 3]), {"channels": ["x"]}),
    ],
)
def test_what_is_ambiguous_is_refused_with_the_argument_that_settles_it(frame, settled_by):
    with pytest.raises(InvalidInputError, match=f"`.*{next(iter(settled_by))}"):
        histories_from_frame(pd.DataFrame(frame))
    assert [life.failed for life in histories_from_frame(pd.DataFrame(frame), **settled_by)] == [True, False]


@pytest.mark.parametrize(
    ("frame", "cause"),
    [
        (small("event"), "how each life ended"),
        (small(event=["failed", "suspended", "", "failed"]), "has later rows"),
        (small(event=["suspended", "failed", "", "failed"]), "has later rows"),
        (small(age=[1, None, 1, 2]), "Row 1 .* no valid 'age'"),
        (small(unit=[7, 7, None, 8]), "Row 2 .* no 'unit'"),
        (small(x=[1, np.inf, 1, 1]), "infinite 'x'"),
        (small(finding=["", "cracked", "", ""]), "'cracked'"),
        (small(entry_age=[0, 1, 0, 0]), "second 'entry_age'"),
        (pl.LazyFrame(SMALL), "collect"),
        (pd.DataFrame(SMALL)[:0], "at least one row"),
    ],
)
def test_a_faulty_frame_is_refused_with_its_cause(frame, cause):
    with pytest.raises(InvalidInputError, match=cause):
        fit(frame)


def test_the_library_imports_neither_package():
    code = "import sys, opportune; sys.exit('pandas' in sys.modules or 'polars' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
