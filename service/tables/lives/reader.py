"""Going through the tables of readings. The first sets the clock, by which the logs are then read."""

from opportune.errors import InvalidInputError
from opportune.schema import printable
from service.tables.formats.files import Source
from service.tables.lives.ages import find_clock, scale_note
from service.tables.lives.averaging import Averager, Rules, span_on
from service.tables.lives.conditions import WantedConditions
from service.tables.lives.gathering import Gathering
from service.tables.lives.journal import Journal
from service.tables.lives.layout import HISTORY_NAMES, Layout, NoReadingsError, Setting, find_layout
from service.tables.lives.logs import Entries, Log, component_column, read_entries
from service.tables.lives.outcomes import Mark
from service.tables.lives.sources import Sources
from service.tables.opening import narrowed
from service.tables.options import HistoryOptions
from service.tables.stamps import names_a_zone
from service.tables.table import Table
from service.tables.values import listed


class Reader:
    def __init__(
        self,
        sources: Sources,
        logs: list[Log],
        journal: Journal,
        options: HistoryOptions,
        conditions: WantedConditions,
        rules: Rules,
    ) -> None:
        if logs:  # These are about the log of events.
            options = options.model_copy(update={"event_column": None, "failed_value": (), "replaced_value": ()})
        are_dated = bool(logs) and all(log.is_dated for log in logs)
        self._setting = Setting(options, conditions, rules.names, bool(logs), are_dated, len(sources.main) > 1)
        self._sources, self._logs, self._journal, self._rules = sources, logs, journal, rules
        self._gathering: Gathering | None = None
        self.entries: Entries = {}
        self.second: Entries = {}
        self.has_events, self.unknown_words = False, list[str]()

    def gather(self) -> Gathering:
        passed_over: dict[str, InvalidInputError] = {}
        for source in self._sources.main:
            try:
                with self._journal.about(source):
                    table, layout = self._open(source)
            except NoReadingsError as error:
                if not self._sources.share_a_file:
                    raise
                passed_over[source.name] = error
            else:
                self._add(source, table, layout)
        if self._gathering is None:
            raise next(iter(passed_over.values()), InvalidInputError("There are logs, but no table of readings."))
        self._journal.check_names()
        if passed_over:
            self._journal.warn(
                "tables_left_out",
                f"Left out, as they hold no readings: {listed(list(passed_over))}. If one is a log, name it with "
                "`events_sheet`, `failures_sheet` or `replacements_sheet`.",
            )
        return self._gathering

    def _open(self, source: Source) -> tuple[Table, Layout]:
        options = self._setting.options
        table = self._journal.open(source, options, HISTORY_NAMES)
        if self._logs and options.finding_column and table.lookup(options.finding_column) is None:
            options = options.model_copy(update={"finding_column": None})
            table.options = table.options.model_copy(update={"finding_column": None})
        table = narrowed(table)
        if options.component is not None:
            if (column := component_column(table, options.component)) is not None:
                table = table.where(column, [options.component])
            elif not self._logs:
                raise InvalidInputError(f"No column names '{printable(options.component)}'.", field=("component",))
        return table, find_layout(table, self._setting._replace(options=options), source.stem)

    def _add(self, source: Source, table: Table, layout: Layout) -> None:
        journal, strip = self._journal, layout.strips[0]
        gathering = self._gathering = self._gathering or self._begin(source, table, layout)
        with journal.about(source):
            if (
                find_clock(table, strip.time, strip.date, self._setting.options).is_calendar
                != gathering.clock.is_calendar
            ):
                raise InvalidInputError(
                    "One table goes by dates, and another by ages. Choose one clock with `age_column`."
                )
            count = gathering.add(table, layout, journal.prefix(source))
        notes = {strip.time: scale_note(table, strip.time)}
        if layout.marking is not None:
            self.has_events, notes[layout.marking.column] = True, layout.marking.note(table)
            self.unknown_words += [
                word for mark in (Mark.UNKNOWN, Mark.INSTALLED) for word in layout.marking.words_for(table, mark)
            ]
        if layout.tag is not None:
            notes[layout.tag] = "names the unit and the channel" if layout.split else ""
        journal.record(source, table, "readings", count, layout.parts(self._setting.conditions), notes)

    def _begin(self, source: Source, table: Table, layout: Layout) -> Gathering:
        options, journal, strip = self._setting.options, self._journal, layout.strips[0]
        with journal.about(source):
            clock = find_clock(table, strip.time, strip.date, options)
        if self._logs:
            if len(self._sources.main) == 1:  # Before the long read, and before a misspelt name leads to a question.
                journal.check_names()
            self.entries, self.second = read_entries(self._logs, clock, journal, options.secondary)
        if self._logs and clock.is_calendar and not options.timezone:
            zoned = {names_a_zone(log.table, *log.time_columns(dated=True)) for log in self._logs}
            if len(zoned | {names_a_zone(table, strip.time, strip.date)}) > 1:
                message = (
                    "Some tables name the zone of their times, and others were taken as UTC. If not, set `timezone`."
                )
                journal.warn("zone_assumed", message)
        span = options.average_over
        averager = None if span is None else Averager(span_on(clock, span), clock.is_calendar, self._rules)
        return Gathering(self._setting, journal, clock, clock.cutoff(options), averager)
