"""Quality flags. Words speak for themselves; bare codes conflict, so the caller names their scheme."""

import re

from opportune.errors import InvalidInputError
from opportune.schema import printable
from service.tables.options import QualityScheme

_GOOD = re.compile(r"good|(?:ok|okay|valid|true|yes|normal|gut|gültig|bon|bueno|g)$")
_NOT_GOOD = re.compile(
    r"bad|uncertain|questionable|doubtful|suspect|stale|invalid|not |no\b|false|fail|fault|err|unknown|offline"
    r"|comm|i/o|timeout|calc|out of|substitut|schlecht|unsicher|ungültig|nok$|[bu]$|#?n/a$"
)
_CODE = re.compile(r"0x[0-9a-f]{1,8}|-?\d{1,10}(?:[.,]0+)?", re.ASCII)


def is_good(quality: object, scheme: QualityScheme | None = None) -> bool:
    """Whether a value with this flag may be used. No flag is good; an uncertain one is not."""
    if quality is None or isinstance(quality, bool):
        return quality is not False
    flag = str(quality).strip().lower()
    if not flag or _GOOD.match(flag):
        return True
    if _NOT_GOOD.match(flag):
        return False
    if not _CODE.fullmatch(flag):
        raise InvalidInputError(f"The quality '{printable(str(quality))}' is not known. Send Good, Bad or a code.")
    code = int(flag, 16) if flag.startswith("0x") else int(re.split("[.,]", flag)[0])
    match scheme:
        case "opc-ua":  # The top two of 32 bits are the severity.
            return code & 0xC000_0000 == 0
        case "opc-da":  # The top two bits of the low byte are the quality.
            return code >= 0 and code & 0xC0 == 0xC0
        case "wincc":
            return code == 1
    raise InvalidInputError(
        f"The quality code {flag} needs its scheme: good is 0 in OPC UA, 192 in OPC DA and 1 in WinCC. "
        "Set `quality_scheme` to opc-ua, opc-da or wincc."
    )
