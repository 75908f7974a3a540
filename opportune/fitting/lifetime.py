"""A lifetime distribution from a plant's records, by maximum likelihood in four families, ranked by AIC.

Units that still work (right censoring), units that entered the records already old (left truncation) and rows that
stand for many units all count. With no failure nothing can be fitted, and the records are refused.
"""

import math
from collections.abc import Callable, Iterator
from itertools import count
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, TypeAdapter, ValidationError, model_validator
from scipy import special

from opportune.errors import InvalidInputError, Notice
from opportune.fitting.lifetime_likelihood import GAMMA, LOGNORMAL, WEIBULL, Form, Peak, Sample, find_peak
from opportune.histories.provenance import Learnt
from opportune.lifetimes import Lifetime, Shape
from opportune.progress import Progress, silent
from opportune.schema import Array, Input, NonNegative, Number, Result, reject

MAX_RECORDS = 200_000

Family = Literal["weibull", "gamma", "lognormal", "exponential"]
_Ages = Annotated[tuple[NonNegative, ...], Field(min_length=1, max_length=MAX_RECORDS, fail_fast=True)]
_Count = Annotated[Number, Field(ge=0, le=1e9, multiple_of=1)]

_LIFETIME: TypeAdapter[Lifetime] = TypeAdapter(Lifetime)
_Z_95 = 1.959964
_FEW_FAILURES = 10
_CLOSE_AIC = 2.0


class LifetimeRecords(Input):
    """One record for each unit, or for each group of units that share their ages and their fate."""

    ages: _Ages = Field(description="The age at failure, or the last age at which the unit was known to work.")
    failed: Annotated[tuple[bool, ...], Field(max_length=MAX_RECORDS, fail_fast=True)] = Field(
        description="False for a unit that still works, or was taken out before it failed."
    )
    entry_ages: _Ages | None = Field(default=None, description="The age at which the unit entered the records.")
    counts: Annotated[tuple[_Count, ...], Field(max_length=MAX_RECORDS, fail_fast=True)] | None = Field(
        default=None, description="How many units each record stands for."
    )
    family: Family | None = Field(default=None, description="The family to answer with. By default, the best by AIC.")
    last_ok_ages: Annotated[tuple[NonNegative | None, ...], Field(max_length=MAX_RECORDS, fail_fast=True)] | None = (
        Field(
            default=None,
            description="Where a failure was found only at `ages`, the last age at which the unit was known to work. "
            "Null, or the age itself, if the failure's age is exact.",
        )
    )
    shape: Shape | None = Field(default=None, description="A known shape: the Weibull's, unless `family` is gamma.")

    @model_validator(mode="after")
    def _check_records(self) -> Self:
        for name in ("failed", "entry_ages", "counts"):
            if (values := getattr(self, name)) is not None and len(values) != len(self.ages):
                reject((name,), f"There are {len(self.ages)} ages and {len(values)} of these. Give one for each age.")
        ages, failed, entries, counts = self.columns()
        for row in np.flatnonzero(failed * counts * (ages == 0))[:1].tolist():
            reject(
                ("ages", row),
                "This unit failed at age 0, which no lifetime family allows. Give the age that it really reached, "
                "or leave it out as dead on arrival.",
            )
        for row in np.flatnonzero(entries > ages)[:1].tolist():
            reject(
                ("entry_ages", row),
                f"This unit entered the records at age {entries[row]:g}, after it left them at {ages[row]:g}. "
                "Count both from when it was new.",
            )
        worked = float(counts @ (ages - entries))
        if worked == 0:
            reject(("ages",), "No unit was watched for any time. An age must exceed its unit's entry age.")
        if counts @ failed == 0:
            reject(
                ("failed",),
                "No unit failed, so the records cannot tell a lifetime distribution. They say only that, without "
                f"wear, the mean life is above {worked / -math.log(0.05):.3g} (95% confidence).",
            )
        return self

    def columns(self) -> tuple[Array, Array, Array, Array]:
        """Ages, failures, entry ages and counts, with the defaults filled in."""
        ages = np.array(self.ages, dtype=float)
        entries = np.array(self.entry_ages or np.zeros_like(ages), dtype=float)
        return ages, np.array(self.failed, dtype=float), entries, np.array(self.counts or np.ones_like(ages), float)


class FamilyFit(Result):
    """The best fit within one family."""

    family: Family
    lifetime: Lifetime
    log_likelihood: float
    aic: float = Field(description="Akaike's criterion. Lower is better, and a gap under 2 decides nothing.")
    mean_life: float
    b10_life: float = Field(description="The age by which a tenth of the units have failed.")
    intervals: dict[str, tuple[float, float]] = Field(description="A 95% interval for each parameter.")


class LifetimeFit(Learnt):
    """A lifetime distribution, and how the other families compare."""

    lifetime: Lifetime = Field(description="Goes into a system as `secondary.lifetime`.")
    ranking: tuple[FamilyFit, ...] = Field(description="Each family that the records determine, best first.")
    units: int
    failures: int
    warnings: tuple[Notice, ...] = ()


def fit_lifetime(records: LifetimeRecords, *, progress: Progress = silent) -> LifetimeFit:
    """Fit every family to the records, and answer with the best or with the one that they ask for."""
    ages, failed, entries, counts = records.columns()
    failures, worked = math.fsum(counts * failed), math.fsum(counts * (ages - entries))
    sample = Sample(
        *_tally(ages, counts * failed), *_tally(np.r_[ages, entries], np.r_[counts * (1 - failed), -counts])
    )
    steps = count()
    fits = {"exponential": _fit_exponential(failures, worked)}
    for family, (form, parameters) in _TWO_PARAMETERS.items():
        peak = find_peak(form, sample, math.log(worked / failures), lambda: progress(-math.expm1(-next(steps) / 500)))
        fits[family] = peak and _describe(family, parameters, peak)
    ranking = sorted(filter(None, fits.values()), key=lambda fit: fit.aic)
    chosen = fits[records.family] if records.family else next(iter(ranking), None)
    if chosen is None:
        raise InvalidInputError(
            f"These records do not determine a {records.family or 'usable'} lifetime: its likelihood has no peak. "
            "Add failures at other ages, or leave `family` open.",
            field=("family",),
        )
    warnings = list(_doubts(chosen, ranking, int(failures), float(ages[counts > 0].max())))
    if unfitted := [family for family, fit in fits.items() if fit is None]:
        message = (
            f"Not ranked, because the likelihood has no peak: {', '.join(unfitted)}. "
            "The failures are too few or too alike, or no unit was watched while young."
        )
        if len(ranking) == 1:
            message += " The exponential that remains assumes no wear, which these records cannot confirm."
        warnings.append(Notice(code="families_not_fitted", message=message))
    progress(1.0)
    return LifetimeFit(
        lifetime=chosen.lifetime,
        ranking=tuple(ranking),
        units=int(counts.sum()),
        failures=int(failures),
        warnings=tuple(warnings),
    )


def _tally(ages: Array, counts: Array) -> tuple[Array, Array]:
    """Each distinct log age with its total count. Age 0 says nothing: every unit survives it."""
    distinct, position = np.unique(ages, return_inverse=True)
    totals = np.bincount(position, counts).astype(float)
    kept = (distinct > 0) & (totals != 0)
    return np.log(distinct[kept]), totals[kept]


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
        reach = min(_Z_95 * math.sqrt(peak.covariance @ weights @ weights), 200)
        values[name], intervals[name] = convert(centre), (convert(centre - reach), convert(centre + reach))
    return _family_fit(family, values, intervals, peak.log_likelihood)


def _fit_exponential(failures: float, worked: float) -> FamilyFit | None:
    """In closed form, with the chi-squared interval, which stays honest for very few failures."""
    scale = worked / failures
    low, high = worked / special.gammaincinv([failures + 1, failures], [0.975, 0.025])
    return _family_fit("exponential", {"scale": scale}, {"scale": (low, high)}, -failures * (math.log(scale) + 1))


def _family_fit(
    family: Family, values: dict[str, float], intervals: dict[str, tuple[float, float]], log_likelihood: float
) -> FamilyFit | None:
    try:
        lifetime = _LIFETIME.validate_python({"family": family, **values})
    except ValidationError:  # Beyond what a system accepts.
        return None
    return FamilyFit(
        family=family,
        lifetime=lifetime,
        log_likelihood=log_likelihood,
        aic=2 * len(values) - 2 * log_likelihood,
        mean_life=lifetime.mean,
        b10_life=lifetime.quantile(0.1),
        intervals=intervals,
    )


def _doubts(chosen: FamilyFit, ranking: list[FamilyFit], failures: int, oldest: float) -> Iterator[Notice]:
    if failures < _FEW_FAILURES:
        yield Notice(
            code="few_failures",
            message=f"The fit rests on {failures} failure{'s' * (failures > 1)}. Take its parameters, their intervals "
            "and the ranking as rough.",
        )
    if (alive := float(chosen.lifetime.survival(oldest))) > 0.5:
        yield Notice(
            code="extrapolated",
            message=f"By the fit, {alive:.0%} of units outlive the oldest on record, at {oldest:g}. "
            "The mean life comes from the family's shape, not from the records.",
        )
    best = ranking[0]
    if chosen.aic > best.aic + _CLOSE_AIC:
        yield Notice(
            code="better_family",
            message=f"The {best.family} family fits better than the {chosen.family}, "
            f"by {chosen.aic - best.aic:.1f} in AIC.",
        )
    means = [fit.mean_life for fit in ranking if fit.aic <= best.aic + _CLOSE_AIC]
    if max(means) > 1.25 * min(means):
        yield Notice(
            code="families_disagree",
            message=f"Families that fit about equally well put the mean life anywhere from {min(means):,.4g} to "
            f"{max(means):,.4g}. See whether the policy changes between them.",
        )
