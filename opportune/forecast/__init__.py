"""The work and the cost that lie ahead of machines in service.

machines    where each stands now
futures     lives their futures out, one event at a time, with the `hidden` wear of each
effort      how many futures can be afforded
totals      from the futures of single machines to those of a fleet, and their `ranges`
run         `forecast`
"""

from opportune.forecast.effort import check_forecast
from opportune.forecast.machines import Group, Machine, Order
from opportune.forecast.result import Figure, Forecast
from opportune.forecast.run import forecast

__all__ = ["Figure", "Forecast", "Group", "Machine", "Order", "check_forecast", "forecast"]
