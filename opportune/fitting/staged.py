"""Fits wear in stages: a wear index, its levels as the stages, and the spread of the remaining life."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from opportune.errors import InvalidInputError, Notice
from opportune.fitting import diagnostics
from opportune.fitting.forecasts import life_spread
from opportune.fitting.index import IndexSearch, Indicator
from opportune.fitting.levels import cut_into_levels
from opportune.fitting.margins import Pricing, usual_pricing
from opportune.fitting.model import OUTLIERS_LISTED, about_outliers, list_outliers
from opportune.fitting.result import ChannelFit, Fit
from opportune.fitting.sifting import Screened
from opportune.fitting.warning_stage import warning_stage
from opportune.histories.records import Records
from opportune.model.index import ChannelIndex
from opportune.monitored import Stage, Staged
from opportune.progress import Progress, portion

FEWEST_FAILURES, FEWEST_READINGS = 3, 3
"""So many units must have failed, each after so many readings."""

_OF_TWO_STATES_ONLY = frozenset({"cumulative_channel", "duplicate_channel"})
_MANY_UNANNOUNCED = 0.2


@dataclass(frozen=True)
class StagedFit:
    fit: Fit
    indicator: Indicator


def check_stages(records: Records, baseline_readings: int) -> None:
    """Refuse histories that cannot show how wear grows."""
    counts = np.bincount(records.owner[~(records.at_failure | records.blank)], minlength=len(records.ids))
    if (found := np.count_nonzero(records.failed & (counts - baseline_readings >= FEWEST_READINGS))) < FEWEST_FAILURES:
        raise InvalidInputError(
            f"Stages are learnt from units that were read as they wore out: at least {FEWEST_FAILURES} that failed, "
            f"each after {FEWEST_READINGS} or more readings{' beyond the baseline' * bool(baseline_readings)}. These "
            f"histories have {found} such, among {np.count_nonzero(records.failed):,} that failed. Add histories, or "
            "use `model: two_state`, which needs less.",
            field=("model",),
        )


def index_search(screened: Screened, pricing: Pricing = usual_pricing) -> IndexSearch:
    check_stages(screened.records.columns(screened.sound), 0)
    return IndexSearch(screened, pricing)


def fit_stages(screened: Screened, progress: Progress) -> StagedFit:
    return fit_levels(screened, index_search(screened).best(portion(progress, 0, 0.8)), portion(progress, 0.8, 1))


def fit_levels(screened: Screened, indicator: Indicator, progress: Progress) -> StagedFit:
    """The stages of one index."""
    given, records, scale = screened.given, screened.records, indicator.scale
    if (levels := cut_into_levels(records, indicator.levels)) is None:
        raise InvalidInputError(
            "No channel moves towards a failure, so the readings cannot be cut into stages of wear. Try other "
            "channels, or use `model: two_state`.",
            field=("model",),
        )
    means, spreads, signal = levels.centres, levels.spreads, indicator.levels
    if scale is not None:
        means, spreads, signal = scale.values(means), spreads * scale.stretch(means), scale.values(signal)
    warning_from, about_findings = warning_stage(records, indicator.levels, levels)
    monitored = Staged(
        channels=given.channels,
        stages=tuple(
            Stage(mean=(mean,), covariance=((max(spread**2, 1e-100),),), onward=onward, failure=failure)
            for mean, spread, onward, failure in np.column_stack(
                [means, spreads, levels.onward, levels.failure]
            ).tolist()
        ),
        start=tuple(levels.start.tolist()),
        warning_from=warning_from,
        baseline_readings=screened.baseline_readings,
        conditions=screened.conditions,
        index=indicator.index,
    )
    progress(0.3)
    monitored = monitored.model_copy(update={"life_spread": life_spread(monitored, records, signal)})
    channels = tuple(_channels(records, indicator))
    outliers = list_outliers(screened, [at for at, channel in enumerate(channels) if channel.used])
    fit = Fit(
        monitored=monitored,
        log_likelihood=None,
        converged=True,
        iterations=1,
        rate_intervals=None,
        channels=channels,
        histories=len(given.ids),
        failures=int(given.failed.sum()),
        readings=len(given.ages),
        reading_interval=given.reading_interval,
        outliers=tuple(outliers[:OUTLIERS_LISTED]),
        warnings=(
            *_about_the_index(records, indicator),
            *(notice for notice in screened.warnings if notice.code not in _OF_TWO_STATES_ONLY),
            *about_outliers(outliers),
            *about_findings,
            *diagnostics.about_records(given),
        ),
    )
    progress(1.0)
    return StagedFit(fit, indicator)


def _channels(records: Records, indicator: Indicator) -> Iterator[ChannelFit]:
    index = indicator.index
    used = {index.channel} if isinstance(index, ChannelIndex) else index.weighed
    finals = records.values[records.last_in_time].T
    for name, (mean, spread), column in zip(records.channels, index.healthy, finals, strict=True):
        scores = (column[~np.isnan(column)] - mean) / spread
        shift, ratio = (scores.mean(), scores.std()) if name in used and scores.size else (0.0, 1.0)
        yield ChannelFit(name=name, used=name in used, shift=shift, spread_ratio=ratio, autocorrelation=None)


def _about_the_index(records: Records, indicator: Indicator) -> Iterator[Notice]:
    if not indicator.beats_age:
        message = (
            "The readings show no wear that tells of a coming failure better than the unit's age does, so the stages "
            "describe little but the lives. Try other channels, `conditions`, or more histories."
        )
        yield Notice(code="no_sign_of_wear", message=message)
    elif (share := indicator.limit.missed / records.failed.sum()) > _MANY_UNANNOUNCED:
        message = (
            f"About {share:.0%} of failures come with too little rise in the wear index to act on. Stages suit gradual "
            "wear, so two states may do better here. A study with `model: auto` compares them."
        )
        yield Notice(code="unannounced_failures", message=message)
