"""What a caller may say about a table. Each option is a query parameter, and settles one kind of ambiguity."""

from typing import Annotated, Literal, get_origin

from pydantic import AfterValidator, BaseModel, BeforeValidator, Field, field_validator

from opportune.errors import InvalidInputError
from opportune.schema import Input, printable, reject
from opportune.system import TimeUnit
from service.tables.zones import find_zone

DecimalMark = Literal["point", "comma"]
DateOrder = Literal["dmy", "mdy", "ymd"]
QualityScheme = Literal["opc-ua", "opc-da", "wincc"]
Name = Annotated[str, Field(min_length=1, max_length=500)]
Names = Annotated[tuple[Name, ...], Field(max_length=2000)]

SEPARATORS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": " "}


def _known_zone(name: str) -> str:
    try:
        find_zone(name)
    except InvalidInputError as error:
        reject((), str(error))
    return name


def _paired(pairs: tuple[str, ...]) -> tuple[str, ...]:
    for pair in pairs:
        if "=" not in pair[1:-1]:
            reject((), f"Write '{printable(pair)}' as two names with = between them, such as Component=Engine.")
    return pairs


def _as_texts(codes: object) -> object:
    """JSON may give a code as a number, and one code without a list."""
    each = codes if isinstance(codes, list | tuple) else [codes]
    return tuple(str(code) if type(code) is int else code for code in each if code is not None)


ZoneName = Annotated[Name, AfterValidator(_known_zone)]
Pairs = Annotated[Names, AfterValidator(_paired)]


class CellOptions(Input):
    """How to read single numbers, times and quality flags."""

    decimal: DecimalMark | None = Field(default=None, description="The decimal mark, where `1,234` leaves it open.")
    date_order: DateOrder | None = Field(
        default=None, description="The order of day, month and year, where `03/04/2025` leaves it open."
    )
    timezone: ZoneName | None = Field(
        default=None, description="The zone of times that name none, such as `Europe/Berlin`. It outranks the asset's."
    )
    repeated_hour: Literal["first", "second"] | None = Field(
        default=None, description="Which pass of the hour that repeats in autumn is meant, where nothing else tells."
    )
    quality_scheme: QualityScheme | None = Field(
        default=None, description="Whose quality codes these are. Good is 0 in OPC UA, 192 in OPC DA and 1 in WinCC."
    )
    good_quality: Annotated[Names, BeforeValidator(_as_texts)] = Field(
        default=(), description="A quality code that is good, once for each. No other code then is."
    )


class TableOptions(CellOptions):
    """How a file holds its table. Each is detected unless given."""

    encoding: Name | None = Field(default=None, description="The text's encoding, such as `cp1250`.")
    separator: Name | None = Field(
        default=None, description="`comma`, `semicolon`, `tab`, `pipe`, `space`, or any one character."
    )
    sheet: Name | None = Field(default=None, description="The workbook's sheet, or the archive's file, to read alone.")
    header_row: int | None = Field(
        default=None, ge=0, description="The line that names the columns, counted from 1. With 0 there is none."
    )
    period: Literal["start", "end"] | None = Field(
        default=None, description="Which end counts, where a period such as `08:00-09:00` stands for a time."
    )
    ignore: Names = Field(default=(), description="A column to leave out, once for each.")
    where: Pairs = Field(
        default=(), description="`COLUMN=VALUE` keeps only such rows, in each table that has the column. * is any text."
    )

    @field_validator("encoding")
    @classmethod
    def _check_encoding(cls, name: str | None) -> str | None:
        try:
            known = name is None or b"a,1 ".decode(name) != ""
        except (LookupError, ValueError):
            known = False
        if not known:
            reject((), f"There is no encoding '{printable(name or '')}'. Give one such as 'utf-8' or 'cp1252'.")
        return name

    @field_validator("separator")
    @classmethod
    def _check_separator(cls, name: str | None) -> str | None:
        if name is not None and name not in SEPARATORS and (len(name) != 1 or name in '"\r\n\0'):
            reject((), f"Give the separator as one character, or as one of {', '.join(SEPARATORS)}.")
        return name


class ChannelOptions(TableOptions):
    """Where a table holds its channels. A column goes by its name, or by its number from 1."""

    date_column: Name | None = Field(default=None, description="The column of dates, if they stand apart from times.")
    tag_column: Name | None = Field(default=None, description="With one tag to a row, the column of channel names.")
    value_column: Name | None = Field(default=None, description="With one tag to a row, the column of values.")
    quality_column: Name | None = Field(default=None, description="The column of quality flags.")
    rename: Pairs = Field(default=(), description="`COLUMN=CHANNEL` or `TAG=CHANNEL`, once for each.")
    tag_separator: Name | None = Field(
        default=None, description="Splits a tag such as `P-101.vibration`, at its last match, into machine and channel."
    )


class AssetOptions(TableOptions):
    """Whose each row is, and when it took place."""

    asset: Name | None = Field(default=None, description="The asset of every row, for a table that names none.")
    asset_column: Name | None = Field(default=None, description="The column of asset ids.")
    time_column: Name | None = Field(default=None, description="The column of times or meter readings.")


class ReadingOptions(AssetOptions, ChannelOptions):
    """Which columns of a table of readings hold what."""


class EventTableOptions(AssetOptions):
    """Which columns of a table of assets' events hold what."""

    date_column: Name | None = Field(default=None, description="The column of dates, if they stand apart from times.")
    event_column: Name | None = Field(default=None, description="The column of each event's type.")


class EventOptions(TableOptions):
    """Which column says what happened, and in which words."""

    event_column: Name | None = Field(default=None, description="The column that says whether the unit failed.")
    failed_value: Names = Field(
        default=(), description="What the event column holds for a failure, once for each. Nothing else then is one."
    )
    replaced_value: Names = Field(
        default=(), description="What it holds for a replacement that no failure forced, once for each."
    )
    neutral_value: Names = Field(default=(), description="What it holds for work that renews nothing, once for each.")
    finding_column: Name | None = Field(default=None, description="The column of what inspections found.")
    worn_value: Names = Field(
        default=(), description="What it holds for a unit found worn, once for each. Anything else then is healthy."
    )


class LifeOptions(EventOptions):
    """Which columns tell how long each unit lived, and how its life ended."""

    unit_column: Name | None = Field(default=None, description="The column that says whose row it is.")
    age_column: Name | None = Field(default=None, description="The column of ages, or of dates and times.")
    start_column: Name | None = Field(
        default=None, description="The column with the date, or the meter reading, at which the unit was new."
    )
    entry_column: Name | None = Field(
        default=None, description="The column with the age or date at which the unit entered the records."
    )
    outcome: Literal["failed", "suspended"] | None = Field(
        default=None, description="How every life ended, for a table with no event column."
    )
    time_unit: TimeUnit | None = Field(default=None, description="The unit in which to count ages.")
    clock: Literal["calendar", "meter"] | None = Field(
        default=None, description="Whether bare numbers such as `44211` are dates or meter readings."
    )
    as_of: Name | None = Field(
        default=None, description="The date up to which the records are complete. Lives still running end there."
    )
    component: Name | None = Field(
        default=None, description="The component to study, such as `bearing`, where the records name several."
    )
    first_life: Literal["new", "unknown"] | None = Field(
        default=None, description="Whether a unit was new when its records began, where no log says when it was."
    )
    logged_from: Name | None = Field(
        default=None, description="The date from which failures were logged, if replacements reach further back."
    )
    log_unit_column: Names = Field(default=(), description="A log's column of units, once for each name.")
    log_time_column: Names = Field(default=(), description="A log's column of dates or meter readings, likewise.")
    events_sheet: Name | None = Field(default=None, description="The sheet, or file in an archive, with the events.")
    failures_sheet: Name | None = Field(default=None, description="The one that lists failures.")
    replacements_sheet: Name | None = Field(default=None, description="The one that lists replacements.")


class HistoryOptions(ChannelOptions, LifeOptions):
    """Which columns of a table of histories hold what."""

    unit_from: Literal["file", "tag"] | None = Field(
        default=None, description="Where the unit is named, if no column does: in the file's name, or in each tag."
    )
    unit: Name | None = Field(default=None, description="The unit of every row, for a table that names none.")
    end_column: Name | None = Field(
        default=None, description="The column with the age or date at which the life ended, if not at its last row."
    )
    channel: Names = Field(default=(), description="A channel to use, once for each. By default, all.")
    average_over: Name | None = Field(
        default=None, description="Average the readings over this span, such as `1h` or `1d`, as they are read."
    )
    secondary: Name | None = Field(
        default=None, description="The component in the logs, such as `belt`, that is a study's secondary unit."
    )


class LifetimeOptions(LifeOptions):
    """Which columns of a table of lifetimes hold what."""

    last_ok_column: Name | None = Field(
        default=None, description="The column with the last age at which a unit that was found failed still worked."
    )
    count_column: Name | None = Field(default=None, description="The column of how many units a row stands for.")
    layout: Literal["lives", "log"] | None = Field(
        default=None, description="Where a unit repeats: whether each row is a life, or an event on a meter."
    )


class LogOptions(EventOptions):
    """The options that concern one log, as they hold for it."""

    log_unit_column: Name | None = None
    log_time_column: Name | None = None
    date_column: Name | None = None


NO_OPTIONS = CellOptions()


def is_list(options: type[BaseModel], name: str) -> bool:
    """Whether an option is given once for each of its values."""
    return get_origin(options.model_fields[name].annotation) is tuple
