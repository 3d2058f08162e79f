"""Numbers as people write them: decimal commas, thousands separators and units."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction

from lmmcore.errors import InputError

_PREFIXES = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "t": 10**12}
_UNIT = re.compile(r"([kmgt]?)(?:(?:b|bits?)(?:ps|/s|/sec|persec)?|b?e)?", re.I)
_BYTES = re.compile(r"[kKMGT]?B(?:ps|/s)?")
_AMOUNT = re.compile(r"([+-]?)([\d.,][\d.,' ]{0,60}?)([eE][+-]?\d{1,3})? *([A-Za-z/]*)", re.ASCII)
_TYPOGRAPHIC = str.maketrans("\N{MINUS SIGN}\N{RIGHT SINGLE QUOTATION MARK}", "-'")
_WIDTHS = ("<wide>", "<noBreak>", "<compat>")
_EITHER = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")


@dataclass(frozen=True)
class Amount:
    value: float
    unit: int | None = None  # in bit/s
    stated_once: bool = False  # the unit comes from a header, not from the number itself


def unit_of(text: str) -> int | None:
    """Bits per second in a unit such as G, Mbps or kbit/s; None if it is no unit."""
    found = _UNIT.fullmatch(text)
    if not text or not found or text.lower() == "e":
        return None
    if _BYTES.fullmatch(text):
        raise InputError(f"{text!r} may mean bytes or bits; write a unit such as Mbps or Gbit/s")
    return _PREFIXES[found[1].lower()]


def unit_name(unit: int) -> str:
    return {1: "", 10**3: "k", 10**6: "M", 10**9: "G", 10**12: "T"}[unit] + "bit/s"


def _match(text: str) -> re.Match[str] | None:
    """Full-width digits and no-break spaces count as plain ones; a superscript is no digit."""
    plain = text if text.isascii() else "".join(map(_plain, text)).translate(_TYPOGRAPHIC)
    return _AMOUNT.fullmatch(plain.strip())


def _plain(character: str) -> str:
    kind = unicodedata.decomposition(character).partition(" ")[0]
    return unicodedata.normalize("NFKC", character) if kind in _WIDTHS else character


def _mark_shown_by(digits: str) -> str | None:
    """The decimal mark that a number proves, if it proves one."""
    marks = [character for character in digits if character in ".,"]
    if not marks or _EITHER.fullmatch(digits):
        return None
    repeated = marks.count(marks[-1]) > 1
    return {".": ",", ",": "."}[marks[-1]] if repeated else marks[-1]


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark that the numbers of a table agree on."""
    matches = (_match(cell) for cell in cells if "." in cell or "," in cell)
    shown = {_mark_shown_by(match[2]) for match in matches if match} - {None}
    return shown.pop() if len(shown) == 1 else None


def parse_amount(text: str, mark: str | None = ".") -> Amount:
    """`mark` is the decimal mark, or None to refuse a number that depends on it."""
    found = _match(text)
    unit = unit_of(found[4]) if found else None
    if not found or (found[4] and unit is None):
        raise InputError(f"{text!r} is not a number, or a rate such as 10G or 400 Mbps")
    sign, digits, exponent, _ = found.groups("")
    if mark is None and _EITHER.fullmatch(digits):
        raise InputError(
            f"in {text!r} the mark may be decimal or separate thousands; "
            "say which with --decimal point or --decimal comma"
        )
    mark = mark or _mark_shown_by(digits) or "."
    whole, _, fraction = digits.partition(mark)
    grouped = re.fullmatch(r"\d*|[1-9]\d{0,2}(\D)\d{3}(\1\d{3})*", whole)
    if not grouped or not re.fullmatch(r"\d*", fraction) or not whole + fraction:
        raise InputError(f"{text!r} is not a number with {mark!r} as its decimal mark")
    value = float(f"{sign}{re.sub(r'[^0-9]', '', whole) or 0}.{fraction}{exponent}")
    return Amount(int(value) if value.is_integer() and abs(value) < 2**53 else value, unit)


class Units:
    """Brings the rates of one network to one unit: that of a header, or else bit/s."""

    def __init__(self, amounts: Iterable[tuple[str, Amount]]) -> None:
        """Each amount comes with its place in the file."""
        placed = [(place, amount) for place, amount in amounts if amount.value]
        headers = [amount.unit for _, amount in placed if amount.stated_once]
        marked = next((place for place, amount in placed if amount.unit), None)
        bare = next((place for place, amount in placed if not amount.unit), None)
        if marked and bare and len(set(headers)) != 1:
            raise InputError(
                f"{bare} has no unit while {marked} has one; give all a unit, in each cell or in "
                "the column's header as in 'capacity (Mbps)'"
            )
        self.unit = headers[0] if headers else 1 if marked else None

    def value(self, amount: Amount) -> float:
        if amount.unit in (None, self.unit) or not abs(amount.value) < 1e100:
            return amount.value
        exact = Fraction(str(amount.value)) * Fraction(amount.unit or 1, self.unit or 1)
        return int(exact) if exact.denominator == 1 else float(exact)
