"""What a forecast is asked."""

from typing import Annotated

from pydantic import Field

from opportune.forecast.run import CHANCE, HIGHEST_CHANCE, MOST_PERIODS, PERIODS
from opportune.schema import LARGEST, SMALLEST
from opportune.system import TimeUnit
from service.fleet.assets.schemas import AssetFilter


class ForecastQuery(AssetFilter):
    horizon: Annotated[float, Field(ge=SMALLEST, le=LARGEST, description="How long each asset is to run from now.")]
    time_unit: TimeUnit | None = Field(default=None, description="That of the horizon. By default, the system's own.")
    periods: int = Field(default=PERIODS, ge=1, le=MOST_PERIODS, description="So many equal parts of the horizon.")
    chance: float = Field(default=CHANCE, gt=0, le=HIGHEST_CHANCE, description="Of not running out of `spares`.")
