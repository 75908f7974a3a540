"""The multiplier and the unit that a channel's name carries, as in `speed (x1000)` or `vibration [µm/s]`."""

import re

from opportune.errors import InvalidInputError
from service.tables.measures import factor, is_unit
from service.tables.values import listed

_NUMBER = r"(?:10 ?(?:\^|\*\*) ?|1e)(?P<power>[-+]?\d)|(?P<plain>1(?:[,. ]?000)+|100?|0[.,]0*1)"
_MULTIPLIER = re.compile(
    rf"(?:(?<![a-z\d])(?P<sign>[x×*]|(?<=[(\[])[/÷]|in) ?|(?<=[(\[])(?=10\^|1e|1,?000(?:s| rpm)))(?:{_NUMBER})"
    r"(?![\d.,^-]| ?k?hz)|(?P<word>(?<=[(\[])|\bin )(?P<many>thousand|million)"
)
_BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]\s*$")


def multiplier_in(name: str) -> float:
    """Stricter than for a column of ages: `Box 10` and `velocity (10-1000 Hz)` carry none."""
    text = name[:300].lower().replace("_", " ").replace("10³", "10^3").replace("10⁶", "10^6")
    if (found := _MULTIPLIER.search(text)) is None or (found["sign"] == "in" and "000" not in found[0]):
        return 1.0
    if found["many"]:
        return 1e3 if found["many"] == "thousand" else 1e6
    plain = found["plain"] or ""
    if found["sign"] == "x" and "000" not in plain and not re.search(r"[(\[]", text[: found.start()]):
        return 1.0  # `Axis X10` is a name.
    zeros = plain.count("0")
    size: float = 10.0 ** (int(found["power"]) if found["power"] else -zeros if plain[0] == "0" else zeros)
    return 1 / size if found["sign"] in ("/", "÷") else size


def scale_between(name: str, channel: str) -> float:
    """What turns the numbers under a name into those of a channel. Units count only where both give one."""
    own, wanted = _unit_in(name), _unit_in(channel)
    size = factor(own, wanted) if own and wanted and _spelling(own) != _spelling(wanted) else 1.0
    if size is None:
        raise InvalidInputError(
            f"{listed([name])} is in another unit than the channel {listed([channel])}. Export it in that one."
        )
    return size * multiplier_in(name) / multiplier_in(channel)


def scaled_message(name: str, size: float) -> str:
    return (
        f"The values under {listed([name])} were multiplied by {size:g}, as it says. If that is wrong, mend the name."
    )


def _unit_in(name: str) -> str:
    found = _BRACKETED.search(name[:300])
    return re.sub(r"(?i) (?:rms|pk|peak)$", "", found[1].strip()) if found and is_unit(found[1].strip()) else ""


def _spelling(unit: str) -> str:
    plain = re.sub(r"°|deg ?|(?<=%)R?H|(?<=/s)ec", "", unit.replace("℃", "C").replace("ips", "in/s"), flags=re.I)
    plain = plain.replace("²", "2").replace("³", "3").replace("L", "l")
    return plain if plain[:1] in "mM" else plain.lower()
