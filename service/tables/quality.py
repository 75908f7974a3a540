"""Quality flags. Words speak for themselves; bare codes conflict, so the caller names their scheme."""

import re
from functools import lru_cache

from opportune.errors import InvalidInputError
from opportune.schema import printable
from service.tables.options import QualityScheme

_GOOD = re.compile(r"good|(?:ok|okay|valid|true|yes|normal|gut|gültig|bon|bueno|g)$")
_NOT_GOOD = re.compile(
    r"bad|uncertain|questionable|doubtful|suspect|stale|invalid|not |no\b|false|fail|fault|err|unknown|offline"
    r"|comm|i/o|timeout|calc|out of|substitut|schlecht|unsicher|ungültig|nok$|[bu]$|#?n/a$"
)
_CODE = re.compile(r"0x[0-9a-f]{1,8}|-?\d{1,10}(?:[.,]0+)?", re.ASCII)


def is_good(quality: object, scheme: QualityScheme | None = None, good: tuple[str, ...] = ()) -> bool:
    """Whether a value with this flag may be used. No flag is good; an uncertain one is not.

    `good` lists the good flags, and outranks the scheme. If it lists only codes, words still speak for themselves.
    """
    if quality is None or (isinstance(quality, bool) and not good):
        return quality is not False
    flag = str(quality).strip().lower()
    if flag and good:
        listed = _listed(good)
        words_speak = all(isinstance(each, int) for each in listed)
        return _plain(flag) in listed or (words_speak and _GOOD.match(flag) is not None)
    if not flag or _GOOD.match(flag):
        return True
    if _NOT_GOOD.match(flag):
        return False
    if not _CODE.fullmatch(flag):
        raise InvalidInputError(
            f"The quality '{printable(str(quality))}' is not known. List the good ones in `good_quality`."
        )
    code = _code(flag)
    match scheme:
        case "opc-ua":  # The top two of 32 bits are the severity.
            if code & 0xC000_0400 == 0 and code & 0x3FF:  # The low ten bits need the next one, which announces them.
                raise InvalidInputError(
                    f"{flag} is no status code of OPC UA. List this source's good codes in `good_quality`."
                )
            return code & 0xC000_0000 == 0
        case "opc-da":  # The top two bits of the low byte are the quality.
            return code >= 0 and code & 0xC0 == 0xC0
        case "wincc":
            return code == 1
    raise InvalidInputError(
        f"Sources differ on whether the quality code {flag} is good. List the good codes in `good_quality`, such as 0 "
        "for AVEVA Historian. Set `quality_scheme` only for the codes of OPC UA, OPC DA or WinCC themselves."
    )


def _code(flag: str) -> int:
    return int(flag, 16) if flag.startswith("0x") else int(re.split("[.,]", flag)[0])


def _plain(flag: str) -> int | str:
    return _code(flag) if _CODE.fullmatch(flag) else flag


@lru_cache(maxsize=64)
def _listed(good: tuple[str, ...]) -> frozenset[int | str]:
    return frozenset(_plain(flag.strip().lower()) for each in good for flag in each.split(","))
