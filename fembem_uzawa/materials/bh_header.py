"""Which columns of a table are H and B, and in which units."""

import math
import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from ..errors import InputError

OERSTED = 1000 / (4 * math.pi)
# Spellings in lower case and without punctuation: "am" is A/m, and "am1" is A·m⁻¹.
SPELLINGS = {
    ("H", 1.0): "am am1 apm aperm atm aturnm aturnsm ampm ampsm amperem amperemeter amperepermeter "
    "amperespermeter amperepermetre amperespermetre ampturnsm",
    ("H", 1e2): "acm acm1",
    ("H", 1e3): "kam kam1 kapm kaperm amm",
    ("H", OERSTED): "oe oersted oersteds",
    ("H", 1e3 * OERSTED): "koe",
    ("B", 1.0): "t tesla teslas wbm2 vsm2",
    ("B", 1e-3): "mt millitesla",
    ("B", 1e-4): "g gs gauss",
    ("B", 1e-1): "kg kgs kgauss kilogauss",
}
UNITS = {spelling: unit for unit, spellings in SPELLINGS.items() for spelling in spellings.split()}
NAMES = {
    "B": r"\b(b|flux ?density|induction|induktion|flussdichte)\b",
    "H": r"\b(h|field ?(strength|intensity)|magneti[sz]ing (force|field)|feldstärke)\b",
}
# Measured in the units of H or B, but something else.
LOOKALIKES = r"^[jm]\b|polari[sz]ation|magneti[sz]ation|intrinsic|(μ|mu|u) ?0 ?[hm]\b|^b ?h\b|temp"
FILLERS = r"\b(in|magnetic|magnetische|field|peak|max|value|values|data)\b"
BRACKETS = r"[(\[{]([^()\[\]{}]*)[)\]}]"
MULTIPLIER = r"[x×*/]\s*10|10\s*[\^−-]|\de[+-]?\d"

CURE = 'Write a header such as "H [A/m], B [T]", or pass columns=["H [A/m]", "B [T]"] in the file\'s order.'


class Column(NamedTuple):
    position: int
    label: str
    quantity: str
    #: The label says "H" or "B", rather than just a unit.
    named: bool
    #: As in UNITS; empty if the label has none.
    unit: str


def candidates(labels: Sequence[str]) -> list[Column]:
    """The columns that may be H or B."""
    return [column for position, label in enumerate(labels) if (column := _interpret(position, label))]


def choose(columns: Sequence[Column], quantity: str) -> tuple[int, float | None]:
    """The position of the one column of a quantity, and its factor to SI if the label has a unit."""
    found = [column for column in columns if column.quantity == quantity]
    found = [column for column in found if column.named] or found
    if not found:
        raise InputError(f"The columns are ambiguous: none is named {quantity} or has its unit. {CURE}")
    if len(found) > 1:
        labels = " and ".join(repr(column.label) for column in found)
        raise InputError(
            f"The columns are ambiguous: {labels} could each be {quantity}. "
            'Keep one, or pass columns= with "" for those to skip, as in ["H [A/m]", "", "B [T]"].'
        )
    (column,) = found
    if not column.unit:
        return column.position, None
    if column.unit not in UNITS or UNITS[column.unit][0] != quantity:
        known = "A/m, kA/m, A/cm or Oe" if quantity == "H" else "T, mT, G or kG"
        raise InputError(f"The unit of the column {column.label!r} is not one of {quantity}: {known}. {CURE}")
    return column.position, UNITS[column.unit][1]


def _words(text: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", text))


def _interpret(position: int, label: str) -> Column | None:
    text = unicodedata.normalize("NFKC", label).lower()
    if re.search(LOOKALIKES, _words(re.sub(BRACKETS, " ", text))):
        return None
    # A bracket may hold the symbol, as in "flux density (B)". H in "[H/m]" is the henry.
    text = re.sub(r"[(\[]\s*([bh])\s*[)\]]", r" \1 ", text)
    brackets = [_words(content).replace(" ", "") for content in re.findall(BRACKETS, text)]
    outside = _words(re.sub(BRACKETS, " ", text))
    names = [quantity for quantity, name in NAMES.items() if re.search(name, outside)]
    if re.search(MULTIPLIER, text):
        unit = text
    elif brackets:
        unit = next((content for content in brackets if content in UNITS), brackets[-1])
    else:
        unit = re.sub("|".join([*NAMES.values(), FILLERS, " "]), "", outside)
    if len(names) == 1:
        return Column(position, label, names[0], True, unit)
    return Column(position, label, UNITS[unit][0], False, unit) if unit in UNITS else None
