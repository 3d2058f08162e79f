"""Numbers as people write them: decimal commas, thousands separators and units."""

import math
import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from decimal import Decimal

from lmmcore.errors import InputError

_PREFIXES = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "t": 10**12}
_UNIT = re.compile(
    r"(?:([kmgt]?)|(kilo|mega|giga?|tera|meg)s?)(?:(?:b|bits?)(?:ps|/s|/sec|/second|persec(?:ond)?)?|b?e)?",
    re.I,
)
_BYTES = re.compile(r"[kKMGT]?i?B(?:ps|/[sS](?:ec)?)?|(?i:.*(?:byte|octet).*)")
_AMOUNT = re.compile(
    r"([+-]?)([\d.,][\d.,' ]{0,60}?)([eE][+-]?\d{1,3})? *([A-Za-z][A-Za-z/ ]{0,30})?", re.ASCII
)
_TIMES = "[xX*\N{MULTIPLICATION SIGN}]"
_BUNDLE = re.compile(
    rf"([1-9]\d{{0,3}}) *{_TIMES} *(.+)|(.+[A-Za-z]) *{_TIMES} *([1-9]\d{{0,3}})", re.ASCII
)
_CARRIER = re.compile(r"(OC|STS|STM)[ -]?(\d{1,4})c?|(?:T|DS|E)-?[13]", re.I | re.ASCII)
# In kbit/s: of one SONET or SDH step, with the counts of steps that exist; and of older lines.
_STEPS = {"OC": 51_840, "STS": 51_840, "STM": 155_520}
_SONET, _SDH = (1, 3, 9, 12, 18, 24, 36, 48, 96, 192, 768), (1, 4, 16, 64, 256)
_LINES = {"T1": 1_544, "DS1": 1_544, "T3": 44_736, "DS3": 44_736, "E1": 2_048, "E3": 34_368}
_TYPOGRAPHIC = str.maketrans("\N{MINUS SIGN}\N{RIGHT SINGLE QUOTATION MARK}", "-'")
_WIDTHS = ("<wide>", "<noBreak>", "<compat>")
_EITHER = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")


@dataclass(frozen=True)
class Amount:
    value: float
    unit: int | None = None  # in bit/s
    stated_once: bool = False  # the unit comes from a header, not from the number itself


class Formatted(float):
    """A number beside which its cell's format shows a unit of rate."""

    unit: int


def in_unit(amount: Amount, unit: int | None) -> Amount:
    """With the unit of its header or its file, unless it has its own."""
    return replace(amount, unit=unit, stated_once=True) if unit and not amount.unit else amount


def unit_of(text: str) -> int | None:
    """Bits per second in a unit such as G, Mbps or kbit/s; None if it is no unit."""
    word = re.sub(r"[\s-]", "", text)
    if _BYTES.fullmatch(word):
        meaning = "is in bytes" if len(word) > 4 and "B/" not in word else "may mean bytes or bits"
        raise InputError(f"{text!r} {meaning}; write a unit such as Mbps or Gbit/s")
    found = _UNIT.fullmatch(word)
    if not word or not found or word.lower() == "e":
        return None
    return _PREFIXES[(found[1] or found[2] or "")[:1].lower()]


def known_unit(text: str) -> int:
    unit = unit_of(text)
    if unit is None:
        raise InputError(f"the unit {text!r} is not understood; write one such as Mbps or Gbit/s")
    return unit


def finite_number(text: str | None, what: str) -> float:
    """In a format that programs write, with a decimal point and no unit."""
    try:
        value = float(text or "")
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{what} must be a number, not {text!r}")
    return value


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


def chosen_mark(decimal: str | None, texts: Iterable[str]) -> str | None:
    """The decimal mark that the user named, or else the one that the texts show."""
    return {"point": ".", "comma": ","}.get(decimal or "") or decimal_mark(texts)


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark that the numbers of a table agree on."""
    matches = (_match(cell) for cell in cells if "." in cell or "," in cell)
    shown = {_mark_shown_by(match[2]) for match in matches if match} - {None}
    return shown.pop() if len(shown) == 1 else None


def parse_amount(text: str, mark: str | None = ".") -> Amount:
    """`mark` is the decimal mark, or None to refuse a number that depends on it."""
    if bundle := _BUNDLE.fullmatch(text.strip()):
        one = _single(bundle[2] or bundle[3], mark)
        return replace(
            one, value=_number(float(Decimal(str(one.value)) * int(bundle[1] or bundle[4])))
        )
    return _single(text, mark)


def is_amount(text: str) -> bool:
    """Whether it reads as one with some decimal mark."""
    for mark in ".,":
        with suppress(InputError):
            return parse_amount(text, mark) is not None
    return False


def _number(value: float) -> float:
    return int(value) if value.is_integer() and abs(value) < 2**53 else value


def _carrier(found: re.Match[str]) -> Amount:
    family, count = (found[1] or "").upper(), int(found[2] or 0)
    if family and count not in (_SDH if family == "STM" else _SONET):
        raise InputError(f"there is no {found[0]!r} in SONET or SDH")
    rate = _STEPS[family] * count if family else _LINES[found[0].upper().replace("-", "")]
    return Amount(rate / 1000, _PREFIXES["m"])


def _single(text: str, mark: str | None) -> Amount:
    if carrier := _CARRIER.fullmatch(text.strip()):
        return _carrier(carrier)
    found = _match(text)
    unit = unit_of(found[4]) if found and found[4] else None
    if not found or (found[4] and unit is None):
        raise InputError(
            f"{text!r} is not a number, or a rate such as 10G, 400 Mbps, 2x10G or OC-48"
        )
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
    return Amount(_number(value), unit)
