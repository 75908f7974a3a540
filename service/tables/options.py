"""What a caller may say about a table. Each option is a query parameter, and settles one kind of ambiguity."""

from typing import Annotated, Literal, get_origin

from pydantic import AfterValidator, BaseModel, Field, field_validator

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


ZoneName = Annotated[Name, AfterValidator(_known_zone)]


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


class TableOptions(CellOptions):
    """How a file holds its table. Each is detected unless given."""

    encoding: Name | None = Field(default=None, description="The text's encoding, such as `cp1250`.")
    separator: Name | None = Field(
        default=None, description="`comma`, `semicolon`, `tab`, `pipe`, `space`, or any one character."
    )
    sheet: Name | None = Field(default=None, description="The workbook's sheet, by name or by number from 1.")
    header_row: int | None = Field(
        default=None, ge=0, description="The line that names the columns, counted from 1. With 0 there is none."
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
    rename: Names = Field(default=(), description="`COLUMN=CHANNEL` or `TAG=CHANNEL`, once for each.")
    ignore: Names = Field(default=(), description="Columns that hold no channel.")

    @field_validator("rename")
    @classmethod
    def _check_pairs(cls, pairs: tuple[str, ...]) -> tuple[str, ...]:
        for pair in pairs:
            if not all(pair.rpartition("=")):
                reject((), f"Write '{printable(pair)}' as COLUMN=CHANNEL.")
        return pairs


class ReadingOptions(ChannelOptions):
    """Which columns of a table of readings hold what."""

    asset: Name | None = Field(default=None, description="The asset of every row, for a table that names none.")
    asset_column: Name | None = Field(default=None, description="The column of asset ids.")
    time_column: Name | None = Field(default=None, description="The column of times or meter readings.")
    tag_separator: Name | None = Field(
        default=None, description="Splits a tag such as `P-101.vibration`, at its last match, into asset and channel."
    )


class LifeOptions(TableOptions):
    """Which columns tell how long each unit lived, and how its life ended."""

    age_column: Name | None = Field(default=None, description="The column of ages, or of dates and times.")
    start_column: Name | None = Field(
        default=None, description="The column with the date, or the meter reading, at which the unit was new."
    )
    event_column: Name | None = Field(default=None, description="The column that says whether the unit failed.")
    failed_value: Names = Field(
        default=(), description="What the event column holds for a failure, once for each. Nothing else then is one."
    )
    outcome: Literal["failed", "suspended"] | None = Field(
        default=None, description="How every life ended, for a table with no event column."
    )
    time_unit: TimeUnit | None = Field(default=None, description="The unit in which to count ages.")


class HistoryOptions(ChannelOptions, LifeOptions):
    """Which columns of a table of histories hold what."""

    unit_column: Name | None = Field(default=None, description="The column that says whose reading a row is.")
    end_column: Name | None = Field(
        default=None, description="The column with the age or date at which the life ended, if not at its last row."
    )
    channel: Names = Field(default=(), description="A channel to use, once for each. By default, all.")


class LifetimeOptions(LifeOptions):
    """Which columns of a table of lifetimes hold what."""

    entry_column: Name | None = Field(
        default=None, description="The column with the age or date at which the unit entered the records."
    )
    count_column: Name | None = Field(default=None, description="The column of how many units a row stands for.")


NO_OPTIONS = CellOptions()


def is_list(options: type[BaseModel], name: str) -> bool:
    """Whether an option is given once for each of its values."""
    return get_origin(options.model_fields[name].annotation) is tuple
