"""What a plant knows of its units' lives, checked for whether it can tell a lifetime distribution."""

import math
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from opportune.fitting.lifetime_likelihood import GAMMA, WEIBULL, Form, HeldSpread, Sample
from opportune.lifetimes import Shape
from opportune.schema import Array, Input, NonNegative, Number, reject
from opportune.wording import amount

MAX_RECORDS = 200_000

Family = Literal["weibull", "gamma", "lognormal", "exponential"]
_Ages = Annotated[tuple[NonNegative, ...], Field(min_length=1, max_length=MAX_RECORDS, fail_fast=True)]
_Count = Annotated[Number, Field(ge=0, le=1e9, multiple_of=1)]


class LifetimeRecords(Input):
    """One record for each unit, or for each group of units that share their ages and their fate."""

    ages: _Ages = Field(description="The age at failure or at its finding, or the last age at which the unit worked.")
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
        for name in ("failed", "entry_ages", "counts", "last_ok_ages"):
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
        for row in np.flatnonzero(self._stated_ok() > ages)[:1].tolist():
            reject(
                ("last_ok_ages", row),
                f"This unit was last known to work after its record ends, at age {ages[row]:g}. Give the earlier "
                "age in `last_ok_ages`, and the age at which it was found failed in `ages`.",
            )
        for row in np.flatnonzero(failed * counts * (entries == ages) * (self._stated_ok() < ages))[:1].tolist():
            reject(
                ("entry_ages", row),
                f"This unit was found failed at age {ages[row]:g}, as it entered the records. An entry age is one at "
                "which it still worked. If it would be on record however early it had failed, give 0.",
            )
        if self.shape is not None and self.family in ("lognormal", "exponential"):
            reject(
                ("shape",), f"The {self.family} family has no shape. Set `family` to weibull or gamma, or omit `shape`."
            )
        return self

    @model_validator(mode="after")
    def _check_evidence(self) -> Self:
        ages, failed, entries, counts = self.columns()
        if counts @ (ages - entries) == 0:
            reject(("ages",), "No unit was watched for any time. An age must exceed its unit's entry age.")
        if counts @ failed == 0:
            reject(
                ("failed",),
                f"No unit failed, so the records cannot tell a lifetime distribution. They say only that, "
                f"{self._bound()}.",
            )
        if counts @ (self.last_ok() - entries) == 0:
            reject(
                ("last_ok_ages",),
                "Every unit had failed by its first inspection, so the records cannot tell how short the lives are. "
                "They need a unit that was seen to work, or a failure whose age is known.",
            )
        return self

    def _bound(self) -> str:
        """The least scale at which no failure is still likely enough. For a Weibull this is the Weibayes bound."""
        if self.shape is None:
            ages, _, entries, counts = self.columns()
            least = float(counts @ (ages - entries)) / -math.log(0.05)
            return f"without wear, the mean life is above {least:.3g} (95% confidence)"
        form, spread, offset = shaped(self.family, self.shape)
        curve = HeldSpread(form, self.sample(), spread)
        sure, usual = (
            math.exp(offset + curve.crossing(level, curve.start, -1 if curve.height(curve.start) > level else 1))
            for level in (math.log(0.05), -1.0)
        )
        return (
            f"with a shape of {self.shape:g}, the scale is above {amount(sure, 4)} with 95% confidence, and above "
            f"{amount(usual, 4)} with 63% (the Weibayes bounds)"
        )

    def columns(self) -> tuple[Array, Array, Array, Array]:
        """Ages, failures, entry ages and counts, with the defaults filled in."""
        ages = np.array(self.ages, dtype=float)
        entries = np.array(self.entry_ages or np.zeros_like(ages), dtype=float)
        return ages, np.array(self.failed, dtype=float), entries, np.array(self.counts or np.ones_like(ages), float)

    def last_ok(self) -> Array:
        """The last age at which each unit is known to have worked. It did when it entered the records."""
        ages, failed, entries, _ = self.columns()
        return np.where(failed, np.maximum(self._stated_ok(), entries), ages)

    def _stated_ok(self) -> Array:
        stated = np.array(self.last_ok_ages or self.ages, dtype=float)
        return np.where(np.isnan(stated), self.ages, stated)

    def rough_mean(self) -> float:
        """The mean life if there is no wear, and if each failure that was found late came midway."""
        ages, failed, entries, counts = self.columns()
        return math.fsum(counts * ((ages + self.last_ok()) / 2 - entries)) / math.fsum(counts * failed)

    def sample(self) -> Sample:
        return Sample.of(*self.columns(), self.last_ok())


def shaped(family: Family | None, shape: float) -> tuple[Form, float, float]:
    """For a known shape: the family's form, its spread, and by how much its log scale exceeds its location."""
    return (GAMMA, shape**-0.5, -math.log(shape)) if family == "gamma" else (WEIBULL, 1 / shape, 0.0)
