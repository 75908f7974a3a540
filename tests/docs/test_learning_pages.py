"""The pages on fitting and backtests say what the code does."""

import doctest
import re
from typing import get_args

import pytest

from opportune.backtesting.replay import SIMILAR_PACE
from opportune.backtesting.result import Backtest, ReplayedAlternatives, Verdict
from opportune.backtesting.starts import SETTLING_SAMPLES
from opportune.fitting import Fit, diagnostics
from opportune.fitting.estimation import TOLERANCE
from opportune.fitting.levels import STAGES
from opportune.fitting.staged import FEWEST_FAILURES
from opportune.histories.history import MAX_HISTORIES, MAX_READINGS, MAX_VALUES
from opportune.life_table import FEWEST_WATCHED
from opportune.screen import bands, checks, resting
from opportune.study import Study, contest
from opportune.study.calibration import LADDER
from opportune.study.result import CandidateName
from opportune.study.run import MAX_STAGED_READINGS
from tests.docs.markdown import names, page, says, table
from tests.reference import ROOT
from worker.kinds.learning import FitRequest, StudyRequest

FITTING, BACKTEST, STUDY = page("fitting"), page("backtest"), page("study")
OF_THE_SCREEN = ("sensor_fault", "sensor_stuck", "not_running", "idle_readings")


def first_column(text, heading):
    """The names in the first column of every table with this heading."""
    parts = re.split(rf"^(?=\| {heading} \|)", text, flags=re.MULTILINE)[1:]
    return {name for part in parts for row in table(part, heading) for name in names(row[0])}


def warning_codes(*packages):
    sources = (path for package in packages for path in (ROOT / "opportune" / package).glob("*.py"))
    text = "".join(path.read_text(encoding="utf-8") for path in sources if not path.name.startswith("lifetime"))
    return set(re.findall(r'Notice\(\s*code="(\w+)"', text) + re.findall(r'set_aside\(.*?, "(\w+)"', text))


def test_the_example_runs():
    assert doctest.testfile(str(ROOT / "docs" / "fitting.md"), module_relative=False) == (0, 5)


@pytest.mark.parametrize(
    ("text", "heading", "expected"),
    [
        (FITTING, "Field", FitRequest.model_fields.keys() - {"table_warnings", "tables_read"}),
        (FITTING, "Result", Fit.model_fields),
        (FITTING, "Code", warning_codes("fitting", "histories")),
        (BACKTEST, "Field", Backtest.model_fields),
        (BACKTEST, "Alternative", ReplayedAlternatives.model_fields),
        (BACKTEST, "Verdict", get_args(Verdict.model_fields["code"].annotation)),
        (BACKTEST, "Code", warning_codes("backtesting") | {"gives_answer_away", *OF_THE_SCREEN}),
        (STUDY, "Candidate", get_args(CandidateName)),
        (STUDY, "Result", {*Study.model_fields, *Study.model_computed_fields}),
        (STUDY, "Code", warning_codes("study")),
    ],
    ids=[
        "request",
        "fit",
        "fit's warnings",
        "backtest",
        "alternatives",
        "verdicts",
        "backtest's warnings",
        "candidates",
        "study",
        "study's warnings",
    ],
)
def test_each_table_is_complete(text, heading, expected):
    assert first_column(text, heading) == set(expected)


def test_the_limits_and_thresholds():
    assert says(FITTING, f"{MAX_HISTORIES:,} histories, {MAX_READINGS:,} readings and {MAX_VALUES:,} values")
    assert says(FITTING, f"gains less than {TOLERANCE:.5f},")
    assert says(FITTING, f"clearly below {diagnostics.LEAST_VARIATION:.2f},")
    assert says(FITTING, f"by more than {diagnostics.STRONG_AUTOCORRELATION},")
    assert all(says(text, f"fewer than {diagnostics.FEW_FAILURES}.") for text in (FITTING, BACKTEST))
    assert says(BACKTEST, f"only after its first {SETTLING_SAMPLES},")
    assert says(BACKTEST, f"fewer than {FEWEST_WATCHED} units are under watch")
    assert says(BACKTEST, f"at least {SIMILAR_PACE} times")
    assert says(STUDY, f"{StudyRequest.model_fields['folds'].default} by default")
    assert says(STUDY, f"at most {MAX_STAGED_READINGS:,}.")
    assert says(STUDY, f"is {contest.LEAD:.0%} cheaper than the holder, and cheaper on {contest.CONFIDENCE:.0%} of")
    assert says(STUDY, f"beat them on {contest.CONFIDENCE_OVER_A_SOUND_MODEL:.0%} of")
    assert says(FITTING, f"into {STAGES} stages. It needs at least {FEWEST_FAILURES} units")
    assert says(STUDY, f"limits of {', '.join(map(str, LADDER[:-2]))} and {LADDER[-2]} are")


def test_the_screens_figures():
    text = page("screen")
    runs = [resting.SHORTEST_RUN, resting.QUANTISED_RUN, resting.COARSE_RUN]
    assert [int(run) for _, run in table(text, "Sensor's step, in healthy standard deviations")] == runs
    for words in (
        f"more than {bands.FAR:g} standard deviations",
        f"{bands.ABSURD:,.0f} times farther",
        f"for {checks.SILENT_RUN} readings running",
        f"last state pass {checks.PAST_DOUBT:g}",
        f"fewer than {resting.KNOWN_CHANGES} times",
        f"after {resting.UNKNOWN_RUN} equal values",
    ):
        assert says(text, words)
