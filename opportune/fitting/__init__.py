"""Learns a model from a plant's records. `docs/fitting.md` tells how."""

from opportune.fitting.histories import Channels, Histories, History
from opportune.fitting.result import Fit

__all__ = ["Channels", "Fit", "Histories", "History"]
