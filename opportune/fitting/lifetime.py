"""A lifetime distribution from a plant's records, by maximum likelihood in four families, ranked by AIC.

Units that still work (right censoring), failures that were found only at an inspection (interval and left censoring),
units that entered the records already old (left truncation) and rows that stand for many units all count.
"""

import math
from collections.abc import Callable, Iterator
from itertools import count

from pydantic import Field, TypeAdapter, ValidationError
from scipy import special

from opportune.errors import InvalidInputError, Notice
from opportune.fitting.lifetime_likelihood import (
    GAMMA,
    LOGNORMAL,
    REACH,
    WEIBULL,
    Form,
    HeldSpread,
    Peak,
    Sample,
    find_peak,
)
from opportune.fitting.lifetime_records import MAX_RECORDS, Family, LifetimeRecords, shaped
from opportune.histories.frames import GivenHistories, lifetime_fields
from opportune.histories.provenance import Learnt
from opportune.lifetimes import Lifetime
from opportune.progress import Progress, silent
from opportune.schema import Result

__all__ = ["MAX_RECORDS", "Family", "FamilyFit", "LifetimeFit", "LifetimeRecords", "fit_lifetime"]

_LIFETIME: TypeAdapter[Lifetime] = TypeAdapter(Lifetime)
_Z_95 = 1.959964
_FEW_FAILURES = 10
_CLOSE_AIC = 2.0


class FamilyFit(Result):
    """The best fit within one family."""

    family: Family
    lifetime: Lifetime
    log_likelihood: float
    aic: float = Field(description="Akaike's criterion. Lower is better, and a gap under 2 decides nothing.")
    mean_life: float
    b10_life: float = Field(description="The age by which a tenth of the units have failed.")
    intervals: dict[str, tuple[float, float]] = Field(
        description="A 95% interval for each parameter. A known shape is both ends of its own."
    )


class LifetimeFit(Learnt):
    """A lifetime distribution, and how the other families compare."""

    lifetime: Lifetime = Field(description="Goes into a system as `secondary.lifetime`.")
    ranking: tuple[FamilyFit, ...] = Field(description="Each family that the records determine, best first.")
    units: int
    failures: int
    warnings: tuple[Notice, ...] = ()


def fit_lifetime(records: LifetimeRecords | GivenHistories, *, progress: Progress = silent) -> LifetimeFit:
    """Fit every family to the records, and answer with the best or with the one that they ask for."""
    if not isinstance(records, LifetimeRecords):
        records = LifetimeRecords(**lifetime_fields(records))
    ages, failed, entries, counts = records.columns()
    sample, failures, steps = records.sample(), math.fsum(counts * failed), count()

    def on_step() -> None:
        progress(-math.expm1(-next(steps) / 500))

    fits: dict[Family, FamilyFit | None] = {
        "exponential": _fit_scale("exponential", 1.0, sample, on_step)
        if sample.found.size
        else _fit_exponential(failures, math.fsum(counts * (ages - entries)))
    }
    for family, (form, parameters) in _TWO_PARAMETERS.items():
        peak = find_peak(form, sample, math.log(records.rough_mean()), on_step)
        fits[family] = peak and _describe(family, parameters, peak)
    asked, free = records.family, None
    if records.shape is not None:
        asked = asked or "weibull"
        free, fits[asked] = fits[asked], _fit_scale(asked, records.shape, sample, on_step)
    ranking = sorted(filter(None, fits.values()), key=lambda fit: fit.aic)
    chosen = fits[asked] if asked else next(iter(ranking), None)
    if chosen is None and records.shape is not None:
        message = f"With a shape of {records.shape:g}, no usable scale explains these records. Check `shape`."
        raise InvalidInputError(message, field=("shape",))
    if chosen is None:
        raise InvalidInputError(
            f"These records do not determine a {asked or 'usable'} lifetime: its likelihood has no peak. "
            "Add failures at other ages, give a Weibull's or gamma's `shape` if it is known, or leave `family` open.",
            field=("family",),
        )
    warnings = [
        *_doubts(
            chosen, ranking[0], int(failures), float(records.last_ok()[counts > 0].max()), bool(sample.found.size)
        ),
        *(
            _about_families(fits, ranking, bool(sample.found.size))
            if records.shape is None
            else _about_shape(chosen, free)
        ),
    ]
    progress(1.0)
    return LifetimeFit(
        lifetime=chosen.lifetime,
        ranking=tuple(ranking),
        units=int(counts.sum()),
        failures=int(failures),
        warnings=tuple(warnings),
    )


# Each parameter, or its logarithm, is a weighted sum of the location and the log spread.
_Parameters = dict[str, tuple[tuple[int, int], Callable[[float], float]]]
_TWO_PARAMETERS: dict[Family, tuple[Form, _Parameters]] = {
    "weibull": (WEIBULL, {"shape": ((0, -1), math.exp), "scale": ((1, 0), math.exp)}),
    "gamma": (GAMMA, {"shape": ((0, -2), math.exp), "scale": ((1, 2), math.exp)}),
    "lognormal": (LOGNORMAL, {"mu": ((1, 0), float), "sigma": ((0, 1), math.exp)}),
}


def _describe(family: Family, parameters: _Parameters, peak: Peak) -> FamilyFit | None:
    """A peak in the family's own parameters, with Wald intervals."""
    values, intervals = {}, {}
    for name, (weights, convert) in parameters.items():
        centre = float(peak.point @ weights)
        reach = min(_Z_95 * math.sqrt(peak.covariance @ weights @ weights), REACH)
        values[name], intervals[name] = convert(centre), (convert(centre - reach), convert(centre + reach))
    return _family_fit(family, values, intervals, peak.log_likelihood)


def _fit_exponential(failures: float, worked: float) -> FamilyFit | None:
    """In closed form, with the chi-squared interval, which stays honest for very few failures."""
    scale = worked / failures
    low, high = worked / special.gammaincinv([failures + 1, failures], [0.975, 0.025])
    return _family_fit("exponential", {"scale": scale}, {"scale": (low, high)}, -failures * (math.log(scale) + 1))


def _fit_scale(family: Family, shape: float, sample: Sample, on_step: Callable[[], None]) -> FamilyFit | None:
    """With the shape known. The interval holds the scales whose likelihood is not too far below the peak.

    How far is taken from the chi-squared interval, so that for a Weibull with exact ages the two are the same.
    """
    form, spread, offset = shaped(family, shape)
    curve, failures = HeldSpread(form, sample, spread, on_step), sample.all_failures
    if (location := curve.peak()) is None:
        return None
    top, ends = curve.height(location), []
    for direction, expected in zip((-1, 1), special.gammaincinv([failures + 1, failures], [0.975, 0.025]), strict=True):
        drop = expected - failures - failures * math.log1p((expected - failures) / failures)
        ends.append(math.exp(offset + curve.crossing(top - drop, location, direction)))
    known = {} if family == "exponential" else {"shape": shape}
    intervals = {**dict.fromkeys(known, (shape, shape)), "scale": (ends[0], ends[1])}
    return _family_fit(family, {**known, "scale": math.exp(offset + location)}, intervals, top, known=len(known))


def _family_fit(
    family: Family,
    values: dict[str, float],
    intervals: dict[str, tuple[float, float]],
    log_likelihood: float,
    known: int = 0,
) -> FamilyFit | None:
    try:
        lifetime = _LIFETIME.validate_python({"family": family, **values})
    except ValidationError:  # Beyond what a system accepts.
        return None
    return FamilyFit(
        family=family,
        lifetime=lifetime,
        log_likelihood=log_likelihood,
        aic=2 * (len(values) - known) - 2 * log_likelihood,
        mean_life=lifetime.mean,
        b10_life=lifetime.quantile(0.1),
        intervals=intervals,
    )


def _doubts(chosen: FamilyFit, best: FamilyFit, failures: int, oldest: float, inspected: bool) -> Iterator[Notice]:
    if failures < _FEW_FAILURES:
        yield Notice(
            code="few_failures",
            message=f"The fit rests on {failures} failure{'s' * (failures > 1)}. Take its parameters, their intervals "
            "and the ranking as rough.",
        )
    if (alive := float(chosen.lifetime.survival(oldest))) > 0.5:
        which = "that was seen to work" if inspected else "on record"
        yield Notice(
            code="extrapolated",
            message=f"By the fit, {alive:.0%} of units outlive the oldest {which}, at {oldest:g}. "
            "The mean life comes from the family's shape, not from the records.",
        )
    if chosen.aic > best.aic + _CLOSE_AIC:
        yield Notice(
            code="better_family",
            message=f"The {best.family} family fits better than the {chosen.family}, "
            f"by {chosen.aic - best.aic:.1f} in AIC.",
        )


def _about_shape(held: FamilyFit, free: FamilyFit | None) -> Iterator[Notice]:
    """By the likelihood-ratio test."""
    if free and 2 * (free.log_likelihood - held.log_likelihood) > _Z_95**2:
        yield Notice(
            code="shape_disagrees",
            message="The records speak against the shape that was given: by themselves they put it at "
            f"{free.lifetime.model_dump()['shape']:.3g}. The scale holds only if the given shape is right.",
        )


def _about_families(
    fits: dict[Family, FamilyFit | None], ranking: list[FamilyFit], inspected: bool
) -> Iterator[Notice]:
    means = [fit.mean_life for fit in ranking if fit.aic <= ranking[0].aic + _CLOSE_AIC]
    if max(means) > 1.25 * min(means):
        yield Notice(
            code="families_disagree",
            message=f"Families that fit about equally well put the mean life anywhere from {min(means):,.4g} to "
            f"{max(means):,.4g}. See whether the policy changes between them.",
        )
    if unfitted := [family for family, fit in fits.items() if fit is None]:
        message = (
            f"Not ranked, because the likelihood has no peak: {', '.join(unfitted)}. The failures are too few or too "
            f"alike, {'the inspections too far apart, ' * inspected}or no unit was watched while young."
        )
        if len(ranking) == 1:
            message += " The exponential that remains assumes no wear, which these records cannot confirm."
        yield Notice(code="families_not_fitted", message=message)
