"""What a plant calls an asset: a name, and labels to group it by. Neither has a bearing on its state."""

import re
import unicodedata
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from opportune.schema import printable, reject
from service.fleet.ids import is_text

LONGEST_NAME = 200
LONGEST_LABEL = 100
MOST_LABELS = 32

Labels = list[str] | dict[str, str]
"""Texts such as `critical`, or keys with a text each. `{"site": "north"}` reads as `site=north`."""

_CONTROL = re.compile(r"[\x00-\x1f\x7f]")


def label_texts(labels: Labels | None) -> list[str]:
    if isinstance(labels, dict):
        return [f"{key}={text}" if text else key for key, text in labels.items()]
    return labels or []


def joined(labels: Labels | None) -> str:
    """For one cell of a table."""
    return ", ".join(label_texts(labels))


def folded(text: str) -> str:
    """The form in which texts are compared: case, width and the spelling of accents do not count."""
    return text.lower() if text.isascii() else unicodedata.normalize("NFKC", text).casefold()


def term(label: str) -> str:
    """The same for a label, in which `site: north` also equals `site=north`."""
    return "=".join(part.strip() for part in re.split("[=:]", folded(label)))


def terms(labels: Labels | None) -> set[str]:
    """The filters that find an asset with these labels: each label, and the key of one that has a key."""
    whole = set(map(term, label_texts(labels)))
    return whole | {each.partition("=")[0] for each in whole}


def _check_line(text: str, *field: str | int) -> str:
    if _CONTROL.search(text) or not is_text(text):
        reject(field, f"'{printable(text)}' holds a control character, or is garbled. Give one line of text.")
    return text


def _check_labels(labels: Any) -> Any:
    """Checked before the union is, so that a fault has one message."""
    if not isinstance(labels, list | dict):
        reject((), 'Give a list of texts, such as ["critical"], or an object, such as {"site": "north"}.')
    if len(labels) > MOST_LABELS:
        reject((), f"An asset has at most {MOST_LABELS} labels.")
    for place, text in labels.items() if isinstance(labels, dict) else enumerate(labels):
        field = printable(place) if isinstance(place, str) else place
        if not isinstance(text, str):
            reject((field,), "A label is text. Put it in quotes.")
        key, label = (place, f"{place}={text}") if isinstance(place, str) else (text, text)
        if not key.strip() or len(label) > LONGEST_LABEL:
            reject((field,), f"A label has 1 to {LONGEST_LABEL} characters, with its key, and is not blank.")
        _check_line(label, field)
    return labels


Name = Annotated[str, Field(max_length=LONGEST_NAME), AfterValidator(_check_line)]
CheckedLabels = Annotated[Labels, BeforeValidator(_check_labels)]
