"""Delays as people write them: the titles that mean one, and numbers in units of time."""

import math
import re
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import NamedTuple

from lmmcore.errors import InputError
from lmmcore.formats.amounts import chosen_mark, parse_amount
from lmmcore.formats.tables.grids import sound
from lmmcore.network.metrics import words_of
from lmmcore.network.model import LARGEST

_MILLISECONDS = {
    "(?:milli|m)(?:seconds?|secs?|s)": Fraction(1),
    "(?:micro|[u\u00b5\u03bc])(?:seconds?|secs?|s)": Fraction(1, 1000),
    "(?:nano|n)(?:seconds?|secs?|s)": Fraction(1, 10**6),
    "seconds?|secs?|s": Fraction(1000),
}
TIME_UNIT = "|".join(_MILLISECONDS)
DELAY_WORD = re.compile(r"delays?|latenc(?:y|ies)|(?<![a-z])(?:rtt|rtd|owd)|round.?trip", re.I)
_LIMIT = "maximum|max|budget|limit|bound|sla|slo|target|required|requirement|allowed"
_NEUTRAL = "link|path|service|one|way|propagation|average|avg|mean|measured|time|in|end|to|e2e"
_TOKEN = re.compile(
    rf"delays?(?!ec)|latenc(?:y|ies)|rtt|rtd|owd|round|trip|{_LIMIT}|{_NEUTRAL}|{TIME_UNIT}"
)
_CELL = re.compile(
    rf"(?:<=?|\u2264)?\s*([-+\u2212]?[\d.,][\d.,'\u2019\s]{{0,60}}?(?:e[-+]?\d+)?)\s*({TIME_UNIT})?",
    re.I,
)


class NegativeDelay(InputError):
    """Unlike a cell that cannot be read, this is an error even where no limit needs it."""


class Durations(NamedTuple):
    values: list[float | None]  # one way; None where a cell is empty
    in_ms: bool  # or else their unit is not known


def _tokens(words: Iterable[str]) -> list[str]:
    """Known words that are run together are parted. An unknown one stays whole."""
    parted = ((word, _TOKEN.findall(word)) for word in words)
    return [t for word, own in parted for t in (own if "".join(own) == word else [word])]


def _words(title: str) -> list[str]:
    return _tokens(words_of(re.sub("(?<=[mu\u00b5\u03bcn])S\\b", "s", title)).split())


def _scale(word: str) -> Fraction | None:
    return next((ms for unit, ms in _MILLISECONDS.items() if re.fullmatch(unit, word, re.I)), None)


def time_unit_in(title: str) -> Fraction | None:
    """In milliseconds."""
    return next(filter(None, map(_scale, _words(title))), None)


def is_round_trip(title: str) -> bool:
    return bool({"rtt", "rtd", "trip"} & {*_words(title)})


def mentions_delay(title: str) -> bool:
    return bool(DELAY_WORD.search(" ".join(_words(title))))


def _is_plain(title: str) -> bool:
    """An unknown word may make it something else, as in "delay variation", or be a unit."""
    return mentions_delay(title) and all(map(_TOKEN.fullmatch, _words(title)))


def is_limit(title: str) -> bool:
    return _is_plain(title) and any(re.fullmatch(_LIMIT, word) for word in _words(title))


def is_delay(title: str) -> bool:
    return _is_plain(title) and not is_limit(title)


def _parts(cell: object) -> tuple[object, Fraction | None]:
    if isinstance(cell, str) and (found := _CELL.fullmatch(cell.strip())):
        return found[1], _scale(found[2] or "")
    return cell, None


def _number(cell: object, mark: str | None) -> float | None:
    if cell in (None, "") or (isinstance(cell, float) and math.isnan(cell)):
        return None
    number = cell
    if isinstance(cell, str) and _CELL.fullmatch(sound(cell)):
        number = parse_amount(cell, mark).value
    if isinstance(number, bool) or not isinstance(number, int | float) or number > LARGEST:
        raise InputError(f"{cell!r} is not a number, or a time such as 4 ms or 250 us")
    if number < 0:
        raise NegativeDelay(f"a delay cannot be negative, but it is {number}")
    return number


def durations(
    cells: Sequence[tuple[str, object]],
    title: str,
    decimal: str | None,
    unit: Fraction | None,
    usual: str | None,
) -> Durations:
    """Each cell comes with its place. `unit` is for those that have none of their own.

    `usual` is the decimal mark of the file's other numbers, for cells that show none.
    """
    parts = [_parts(cell) for _, cell in cells]
    texts = [number for number, _ in parts if isinstance(number, str)]
    unclear = usual == "." and any("," in text for text in texts)
    mark = chosen_mark(decimal, texts) or (None if unclear else usual)
    in_ms = bool(unit) or any(own for _, own in parts)
    share = Fraction(1, 2 if is_round_trip(title) else 1)
    values, faults = list[float | None](), list[str]()
    for (place, _), (cell, own) in zip(cells, parts, strict=True):
        try:
            value = _number(cell, mark)
            if value and in_ms and not (own or unit):
                raise InputError("it has no unit, while other cells have one")
        except NegativeDelay as error:
            raise NegativeDelay(f"{place}, {title}: {error}") from None
        except InputError as error:
            faults.append(f"{place}, {title}: {error}")  # a negative one may yet follow
            continue
        scale = (own or unit or 1) * share
        values.append(float(Fraction(str(value)) * scale) if value and scale != 1 else value)
    if faults:
        raise InputError(faults[0])
    return Durations(values, in_ms)
