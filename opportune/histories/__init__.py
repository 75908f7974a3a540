"""A plant's records of its units' lives, which fits, backtests and studies all read.

history   one life, as a user writes it
arrays    its ages and observations, held compactly
records   many lives, laid end to end in arrays
running   a plant's valid ranges and running rule, applied
outliers  values that are faults of the recording
leakage   columns that give the time to failure away
provenance  how tables were read
"""

from opportune.histories.arrays import Observations
from opportune.histories.history import Channels, Histories, History, Inspection

__all__ = ["Channels", "Histories", "History", "Inspection", "Observations"]
