"""Learns a model from a plant's records. `docs/fitting.md` tells how."""

from opportune.fitting.lifetime import LifetimeFit, LifetimeRecords, fit_lifetime
from opportune.fitting.result import Fit
from opportune.fitting.run import ModelKind, check_fit, fit
from opportune.histories.history import Channels, Histories, History

__all__ = [
    "Channels",
    "Fit",
    "Histories",
    "History",
    "LifetimeFit",
    "LifetimeRecords",
    "ModelKind",
    "check_fit",
    "fit",
    "fit_lifetime",
]
