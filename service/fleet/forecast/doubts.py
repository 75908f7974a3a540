"""The assets whose part in a forecast is doubtful, gathered into one warning for each reason."""

from collections import defaultdict

from opportune.errors import Notice
from opportune.schema import listed
from opportune.tracking import outlook
from opportune.tracking.state import State
from service.fleet.forecast.machines import is_dismissed
from service.fleet.storage.records import Asset

_NAMED = 3

REASONS = {
    "readings_overdue": "A reading is overdue for {}. Wear since the last one is unseen, and a meter may have run on.",
    "sensor_trouble": "A sensor or the meter is in trouble on {}. The forecast supposes that it is mended now.",
    "beliefs_doubtful": "The model does not explain the latest reading of {}, or could not weigh older ones again. "
    "The chance of warning that the forecast starts from is doubtful.",
    "readings_off_schedule": "Readings come much faster or slower than the policy assumes for {}. "
    "The forecast supposes that they keep to the sampling interval from now on.",
    "orders_dismissed": "An order was dismissed for {}. The forecast supposes that the work is done if the policy "
    "calls for it again, as it may at the next reading.",
    "assets_stopped": "The machine stands still for {}. The forecast supposes that it runs for the whole horizon.",
    "assets_failed": "The monitored unit has already failed on {}. Its repair counts among the replacements and in "
    "the cost, but not among the failures.",
}


class Doubts:
    def __init__(self) -> None:
        self._assets: defaultdict[str, list[str]] = defaultdict(list)

    def note(self, asset: Asset, state: State, now: float) -> None:
        plan, tracker = asset.plan, asset.tracker
        holds = {
            "readings_overdue": outlook.is_overdue(plan, state, tracker.pulse, now),
            "sensor_trouble": outlook.in_trouble(state) or tracker.doubted,
            "beliefs_doubtful": state.unexplained or state.approximate,
            "readings_off_schedule": outlook.pace_warning(plan.strategy, state),
            "orders_dismissed": is_dismissed(state, now),
            "assets_stopped": state.stopped and state.failure is None,
            "assets_failed": state.failure is not None,
        }
        for code in filter(holds.get, REASONS):
            self._assets[code].append(asset.id)

    def warnings(self) -> list[Notice]:
        return [
            Notice(code=code, message=reason.format(_counted(self._assets[code])))
            for code, reason in REASONS.items()
            if code in self._assets
        ]


def _counted(ids: list[str]) -> str:
    return f"{len(ids):,} asset{'s' * (len(ids) > 1)} ({listed(ids, _NAMED)})"
