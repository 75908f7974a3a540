"""A plant's records of its units' lives, which fits, backtests and studies all read.

history   one life, as a user writes it
arrays    its ages and observations, held compactly
columns   a frame's columns, as arrays
frames    histories from a frame
tidy      histories as columns
inspections  what they found, and where they disagree
parsing   large JSON, a history at a time
records   many lives, laid end to end in arrays
running   a plant's valid ranges and running rule, applied
outliers  values that are faults of the recording
leakage   columns that give the time to failure away
provenance  how tables were read
"""

from opportune.histories.arrays import Observations
from opportune.histories.frames import histories_from_frame
from opportune.histories.history import Channels, Histories, History, Inspection
from opportune.histories.tidy import histories_to_columns

__all__ = [
    "Channels",
    "Histories",
    "History",
    "Inspection",
    "Observations",
    "histories_from_frame",
    "histories_to_columns",
]
