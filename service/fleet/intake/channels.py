"""From a row's values to its asset's channels."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping
from copy import copy
from functools import lru_cache
from typing import Any

from opportune.errors import InvalidInputError
from opportune.tracking.plan import Strategy
from opportune.tracking.reports import Values
from service.fleet.intake.rows import Cells, RowBatch, listed
from service.fleet.intake.times import RefusalError
from service.tables import as_label
from service.tables.readings import ENTITY_PREFIX
from service.tables.scales import scale_between

_UNIT = re.compile(r"[(\[][^()\[\]]*[)\]]$")


def channel_values(strategy: Strategy, cells: Cells, batch: RowBatch) -> tuple[Values, Mapping[str, str]]:
    """The values by channel, and why each one that is missing is so. The batch notes names that are no channel."""
    given, missing, one_tag, _ = _with_labels(strategy, cells) if strategy.labels and cells.written else cells
    channels = strategy.channels
    if given is None:
        return dict.fromkeys(channels), dict.fromkeys(channels, "it is empty")
    if isinstance(given, list):
        channels = strategy.inputs if len(given) == len(strategy.inputs) else channels
        if len(given) != len(channels):
            message = f"The row has {len(given)} values, but the system has {len(channels)} channels"
            raise RefusalError("wrong_channels", "values", f"{message}: {listed(channels)}.")
        values = dict(zip(channels, given, strict=False))
        return values, missing and {channels[index]: why for index, why in missing.items()}
    if len(given) == len(channels) and strategy.is_whole(given):
        return given, missing

    channel_of = _match(strategy.inputs, tuple(given))
    if not channel_of:
        brought = f"{listed(given)} {'is' if len(given) == 1 else 'are'} not among" if given else "The row has none of"
        message = f"{brought} the system's channels: {listed(channels)}. A table's names can be mapped with `rename`."
        raise RefusalError("wrong_channels", "values", message)
    batch.unknown_channels.update(given.keys() - channel_of.keys())
    values = {channel: given[name] for name, channel in channel_of.items()}
    for name, channel in channel_of.items():
        if name != channel and isinstance(value := values[channel], float) and (size := _scale(name, channel)) != 1:
            values[channel], batch.scaled[name] = value * size if abs(value * size) < 1e308 else None, size
    lacking: dict[Any, str] = {channel_of[name]: why for name, why in missing.items() if name in channel_of}
    if not one_tag:
        lacking |= {channel: "it is not in this row" for channel in channels if channel not in values}
    return values, lacking


def _with_labels(strategy: Strategy, cells: Cells) -> Cells:
    """The cells, with text in place of each condition that is given so."""
    given: Any = copy(cells.values)
    missing = dict(cells.missing)
    channel_of: Iterable[tuple[Any, str]] = (
        enumerate(strategy.channels) if isinstance(given, list) else _match(strategy.channels, tuple(given)).items()
    )
    for name, channel in channel_of:
        if channel in strategy.labels and (label := as_label(cells.written.get(name))) is not None:
            if given[name] is None or as_label(given[name]) != label:  # A plain number is kept as one, however it came.
                given[name] = label
            missing.pop(name, None)
    return Cells(given, missing, cells.one_tag)


@lru_cache(maxsize=1024)
def _scale(name: str, channel: str) -> float:
    try:
        return scale_between(name, channel)
    except InvalidInputError as error:
        raise RefusalError("wrong_channels", "values", str(error)) from None


@lru_cache(maxsize=1024)
def _match(channels: tuple[str, ...], names: tuple[str, ...]) -> dict[str, str]:
    """The channel of each name that has one. Case, spacing and a bracketed unit do not count, if no doubt is left."""
    matched = {name: name for name in set(names).intersection(channels)}
    spare_channels = _by_key([channel for channel in channels if channel not in matched])
    for key, name in _by_key([name for name in names if name not in matched]).items():
        if key in spare_channels:
            matched[name] = spare_channels[key]
    return {name: matched[name] for name in names if name in matched}


def _by_key(names: list[str]) -> dict[str, str]:
    plain = (" ".join(unicodedata.normalize("NFKC", name[:300]).split()) for name in names)
    keys = [_UNIT.sub("", name).strip().casefold().removeprefix(ENTITY_PREFIX) for name in plain]
    counts = Counter(keys)
    return {key: name for key, name in zip(keys, names, strict=True) if key and counts[key] == 1}
