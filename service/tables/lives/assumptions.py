"""What has to be assumed about lives that only the readings' own marks tell of, and the warnings that say so."""

from collections.abc import Sequence

import numpy as np

from opportune.errors import InvalidInputError
from service.tables.lives.cutting import Cutter
from service.tables.lives.gathering import Gathering
from service.tables.lives.joining import usual_gap
from service.tables.lives.outcomes import ALL_FAILED, Mark
from service.tables.lives.rows import LINES, Rows
from service.tables.lives.samples import Life
from service.tables.values import listed


def marked_lives(gathering: Gathering, rows: Rows, unknown_words: Sequence[str], *, has_events: bool) -> list[Life]:
    lives = list(Cutter(gathering, rows).lives())
    if not has_events:
        lives = [life._replace(failed=end) for life, end in zip(lives, _outcomes(gathering, rows, lives), strict=True)]
    journal, unused = gathering.journal, rows.has_values.copy()
    unused[np.concatenate([life.rows for life in lives])] = False
    if unused.any():
        journal.left_out["repeats of another row"] += int(unused.sum())
        first = rows.places[unused.argmax()] % LINES
        journal.warn("rows_repeated", f"Exact repeats of a row were left out: {unused.sum():,}, from line {first} on.")
    if renewed := list(
        dict.fromkeys(life.unit for life, before in zip(lives[1:], lives, strict=False) if life.unit == before.unit)
    ):
        journal.warn(
            "units_renewed", f"Rows after the end of a life were read as a new life, for {listed(renewed, 3)}."
        )
    if unknown_words and any(_has_a_mark_in_mid_life(rows, life) for life in lives):
        journal.warn(
            "marks_passed_over",
            f"Marks such as {listed(list(dict.fromkeys(unknown_words)), 5)} stand in the middle of a life, "
            "and were passed "
            "over. Give each that means a renewal as `replaced_value`, and each that does not as `neutral_value`.",
        )
    if gathering.clock.is_calendar and rows.starts is None:
        journal.warn(
            "start_assumed",
            "Each unit was taken to be new at its first row. If they are older, name the column with their dates of "
            "installation as `start_column`.",
        )
    if rows.entries is None and 2 * sum(2 * rows.times[life.rows[0]] > life.start + life.end for life in lives) > len(
        lives
    ):
        journal.warn(
            "late_first_readings",
            "Most units have their first reading in the second half of their lives. If the ages are a meter that did "
            "not start with the unit, name the column with its reading at installation as `start_column`.",
        )
    return lives


def warn_of_averaging(gathering: Gathering, rows: Rows, lives: Sequence[Life]) -> None:
    if (averager := gathering.averager) is None:
        return
    journal, rule = gathering.journal, averager.rules.running_when
    journal.left_out["read while the machine was not running"] += averager.idle
    journal.left_out["means over the end of one life and the start of the next"] += sum(
        int((rows.first_times[life.rows] < life.start).sum()) for life in lives
    )
    journal.warn(
        "readings_averaged",
        f"The readings were averaged over {listed([gathering.setting.options.average_over or ''])}. "
        "Means are less noisy "
        "than single readings, so send the service means over the same span.",
    )
    if faulty := [name for name, count in averager.left_out.items() if count]:
        message = f"{averager.left_out.total():,} values of {listed(faulty)} were out of range, or a logger's codes."
        journal.warn("invalid_values", f"{message} They are in no mean.")
    if rule is not None and any(rule.channel not in series for series in gathering.series):
        journal.warn(
            "idle_rows_averaged",
            f"{listed([rule.channel])} is not on the rows of the other channels, "
            "so `running_when` holds for the means, "
            "and a mean may hold some idle readings. An export with a column for each channel avoids that.",
        )


def _outcomes(gathering: Gathering, rows: Rows, lives: Sequence[Life]) -> list[bool]:
    """Whether each life failed, where no event column says. One with life remaining at its last row did not."""
    outcome, journal = gathering.setting.options.outcome, gathering.journal
    if outcome is not None:
        return [outcome == "failed"] * len(lives)
    if rows.remaining is not None:
        outcomes = [bool(rows.remaining[life.rows[-1]] == 0) for life in lives]
        journal.warn(
            "outcome_assumed",
            f"No column says how each life ended. The {sum(outcomes)} of {len(lives)} whose remaining life reaches 0 "
            "were taken as failures, and the others as suspended.",
        )
        return outcomes
    ends, pace = np.array([life.end for life in lives]), usual_gap(rows, [life.rows for life in lives])
    is_calendar = gathering.clock.is_calendar
    together = int((ends >= ends.max() - pace * is_calendar).sum())
    if together > max(1, len(lives) / 2) and (is_calendar or together == len(lives) > 2) and rows.ends is None:
        raise InvalidInputError(
            f"Nothing says when a unit failed or was replaced, and the readings of {together:,} of the {len(lives):,} "
            "units end together, as an export does. Give the plant's logs as `events`, or as `failures` and "
            "`replacements`, or mark the end of each life in an event column.",
            field=("events",),
        )
    journal.warn("outcome_assumed", ALL_FAILED)
    return [True] * len(lives)


def _has_a_mark_in_mid_life(rows: Rows, life: Life) -> bool:
    is_odd = np.isin(rows.marks[life.rows], [Mark.UNKNOWN, Mark.INSTALLED])
    return bool(is_odd[1:-1].any() and not is_odd.all())
