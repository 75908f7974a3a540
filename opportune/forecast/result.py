"""What a forecast answers."""

from pydantic import Field

from opportune.errors import Notice
from opportune.schema import Result
from opportune.system import TimeUnit


class Figure(Result):
    """An amount that lies ahead, with a range that holds about 80% of outcomes. Both ends are in the range."""

    mean: float
    low: float
    high: float
    coverage: float = Field(description="The chance that the range holds. Small counts can keep it far from 0.8.")
    standard_error: float = Field(description="That of `mean`, which is simulated. The range allows for it.")


class Figures(Result):
    replacements: Figure = Field(description="Monitored units used, whether before a failure or after one.")
    failures: Figure = Field(description="Failures of monitored units that are yet to happen.")
    inspections: Figure
    secondary_replacements: Figure = Field(description="Secondary units used, whether before a failure or after one.")
    secondary_failures: Figure
    cost: Figure = Field(description="All that the system puts a price on, including readings and lost production.")


class Period(Figures):
    start: float
    end: float = Field(description="Operating time from now. What falls at this very time belongs to this period.")


class Spares(Result):
    """The units to hold now, if no more arrive within the horizon."""

    chance: float = Field(description="Of not running out, for each kind of unit taken alone.")
    monitored: int
    secondary: int


class SystemForecast(Figures):
    system: str
    assets: int
    spares: Spares


class Forecast(Figures):
    """The work and the cost of some assets, while each runs for the horizon."""

    horizon: float
    time_unit: TimeUnit
    assets: int
    spares: Spares = Field(description="Systems do not share parts, so this adds up the spares of each.")
    periods: list[Period]
    systems: list[SystemForecast]
    futures: int = Field(description="How many futures of single assets were simulated.")
    warnings: list[Notice]
