"""Tags that name a machine as well as a channel, such as `P-101.vibration`."""

import re
from collections.abc import Callable, Collection

Splitter = Callable[[str], tuple[str, str]]
"""From a tag to its machine and its channel. The machine is empty if the tag names none."""

_PATH_MARKS = ("\\", "/", "|", ":", ".")
_NUMBERED = r"[^\W\d_]{1,12}[-_ ]?\d+[A-Za-z]?"
_MACHINE_FIRST = re.compile(rf"(?P<machine>{_NUMBERED})[-_ ]+(?P<channel>[^\W\d_].+)")
_MACHINE_LAST = re.compile(rf"(?P<channel>[^\W\d_].+?)[-_ ]+[(\[]?(?P<machine>{_NUMBERED})[)\]]?")
_UNIT_AT_END = re.compile(r"\s*(?:\([^()]*\)|\[[^\[\]]*\])$")


def find_splitter(tags: Collection[str], separator: str | None) -> Splitter | None:
    """By the separator that is given, or else in the way that parts every tag, if several machines share a channel."""
    if separator:
        return _at_last(separator)
    for split in (*map(_at_last, _PATH_MARKS), _by_pattern(_MACHINE_FIRST), _by_pattern(_MACHINE_LAST)):
        parts = [split(tag) for tag in tags]
        machines, channels = ({part[side] for part in parts} for side in (0, 1))
        if "" not in machines and len(machines) > 1 and len(channels) < len(parts):
            return split
    return None


def lone_splitter(tags: Collection[str]) -> Splitter | None:
    """The same where that is not shown by shared channels, but the caller knows that the tags name machines."""
    for split in (*map(_at_last, _PATH_MARKS), _by_pattern(_MACHINE_FIRST)):
        if tags and all(split(tag)[0] for tag in tags):
            return split
    return None


def asset_splitter(tags: Collection[str], separator: str | None) -> Splitter | None:
    """For tags that are all that names the machines. A few among them, such as `ambient`, may name none."""
    if split := find_splitter(tags, separator):
        return split
    parted = [tag for tag in tags if lone_splitter([tag])]
    if 2 * len(parted) <= len(tags):
        return None
    split = find_splitter(parted, None) or lone_splitter(parted)
    is_plain = split and (find_splitter(parted, None) or all(re.search(r"\d", split(tag)[0]) for tag in parted))
    return split if is_plain else None


def _at_last(mark: str) -> Splitter:
    def split(tag: str) -> tuple[str, str]:
        machine = _UNIT_AT_END.sub("", tag[:500]).rpartition(mark)[0]  # A slash in `(mm/s)` parts nothing.
        return (machine.strip(), tag[len(machine) + len(mark) :].strip()) if machine else ("", tag.removeprefix(mark))

    return split


def _by_pattern(pattern: re.Pattern[str]) -> Splitter:
    def split(tag: str) -> tuple[str, str]:
        found = pattern.fullmatch(tag[:200])
        return (found["machine"], found["channel"]) if found else ("", tag)

    return split
