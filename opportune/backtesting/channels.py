"""Lines the histories' channels up with a system's."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from opportune.errors import InvalidInputError, Notice
from opportune.filter import filter_for
from opportune.histories.frames import GivenHistories, as_histories
from opportune.histories.inspections import about_inspections
from opportune.histories.records import Records, listed, shapes, tabulate
from opportune.histories.running import about_idling, while_running
from opportune.model.index import ChannelIndex
from opportune.schema import SMALLEST
from opportune.signals import label_number
from opportune.system import MonitoredUnit, Staged, System


def weighed_channels(monitored: MonitoredUnit) -> list[int]:
    """Those that can move a belief, with the conditions that their readings depend on."""
    names = monitored.channel_names
    if isinstance(monitored, Staged) and (index := monitored.index) is not None:
        used = {index.channel} if isinstance(index, ChannelIndex) else {each.channel for each in index.inputs}
    else:
        means = np.array([state.mean for state in monitored.states])
        covariances = np.array([state.covariance for state in monitored.states])
        differs = (means != means[0]).any(axis=0) | (covariances != covariances[0]).any(axis=(0, 2))
        # A channel that correlates with one that differs tells something too.
        used = {names[at] for at in np.flatnonzero(differs | covariances[0][:, differs].any(axis=1))}
    if monitored.conditions is not None and any(each.channel in used for each in monitored.conditions.adjusted):
        used.update(monitored.conditions.channels)
    return [at for at, name in enumerate(names) if name in used]


def as_the_system_sees(
    system: System, given: GivenHistories, channels: Sequence[str] | None
) -> tuple[Records, list[Notice]]:
    """The readings of a running machine, with the system's channels; and a notice of those left out, or left in."""
    histories, channels = as_histories(given, channels, system.time_unit)
    names = system.monitored.channel_names
    keyed = all(not isinstance(row, tuple) for history in histories for row in shapes(history))
    records = tabulate(histories, channels or (None if keyed else names))
    if records.end_ages.max() < SMALLEST:
        raise InvalidInputError("Every history ends at age 0. Give the ages that they reached.", field=("histories",))
    if not records.named:  # No reading has a value.
        return tabulate(histories, names), []
    records, notices = _running(system, records)
    notices += about_inspections(records.findings)
    return _lined_up(system.monitored, records, listed_by_caller=bool(channels)), notices


def _running(system: System, records: Records) -> tuple[Records, list[Notice]]:
    """The running channel goes once it has served, unless the model has it too."""
    if (rule := system.running_when) is None:
        return records, [] if system.monitored.conditions else list(about_idling(records))
    if (at := _sources([rule.channel], records.channels).get(0)) is None:
        message = f"The histories lack {listed([rule.channel])}, which `running_when` reads, so every reading counts."
        return records, [Notice(code="running_unknown", message=message)]
    records, notices = while_running(records, at, rule, system.valid_ranges)
    if rule.channel not in system.monitored.channel_names and len(records.channels) > 1:
        records = records.columns([other for other in range(len(records.channels)) if other != at])
    return records, notices


def _lined_up(monitored: MonitoredUnit, records: Records, *, listed_by_caller: bool) -> Records:
    """By name if both sides have names, and otherwise by position.

    A channel that the histories lack is missing throughout, unless it matters and they may have it by another name.
    """
    names, channels = monitored.channel_names, records.channels if listed_by_caller else ()
    sources = _sources(names, records.channels)
    if monitored.channels is None and channels and len(channels) == len(names) and len(sources) < len(names):
        return _with_its_labels(monitored, records)
    absent = [names[at] for at in weighed_channels(monitored) if at not in sources]
    if absent and (spare := [name for at, name in enumerate(records.channels) if at not in sources.values()]):
        raise InvalidInputError(
            f"The system has the channel{'s' * (len(absent) > 1)} {listed(absent)}, which the histories lack. They "
            f"have {listed(spare)}, which it does not know. Rename those, or leave them out.",
            field=("channels",) if channels else ("histories",),
        )
    values = np.full((len(records.ages), len(names)), np.nan)
    for at, source in sources.items():
        values[:, at] = records.values[:, source]
    labels = {
        names[at]: known for at, source in sources.items() if (known := records.labels.get(records.channels[source]))
    }
    return _with_its_labels(monitored, replace(records, channels=names, values=values, labels=labels))


def _with_its_labels(monitored: MonitoredUnit, records: Records) -> Records:
    """Records number their labels in their own order, which need not be the system's."""
    positions = filter_for(monitored).conditioner.labels
    values = records.values.copy() if positions else records.values
    for at, name in enumerate(records.channels):
        own, present = records.labels.get(name), ~np.isnan(values[:, at])
        if at in positions:
            given, places = np.unique(values[present, at], return_inverse=True)
            numbers = [label_number(own[int(each)] if own else each, positions[at]) for each in given.tolist()]
            values[present, at] = np.array(numbers)[places]
        elif own:
            message = f"Channel {listed([name])} holds text, such as {listed(own[:1])}, but the system takes numbers."
            raise InvalidInputError(message, field=("histories",))
    given_as_text = () if monitored.conditions is None else monitored.conditions.given
    return replace(records, values=values, labels={each.channel: each.labels for each in given_as_text if each.labels})


def _sources(wanted: Sequence[str], given: Sequence[str]) -> dict[int, int]:
    """For each name that is wanted and found, its position among those given. Case counts only to tell two apart."""
    found = {}
    for at, name in enumerate(wanted):
        alike = [name] if name in given else [x for x in given if x.casefold() == name.casefold() and x not in wanted]
        if len(alike) == 1:
            found[at] = given.index(alike[0])
    return found
