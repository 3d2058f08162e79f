"""A table with a row for each link or service."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import NamedTuple

from lmmcore.errors import InputError
from lmmcore.formats.amounts import Amount, Formatted, in_unit, known_unit
from lmmcore.formats.source import at
from lmmcore.formats.tables.columns import (
    NUMBERS,
    RATES,
    Column,
    Kind,
    columns_of,
    plain_title,
    way_back,
)
from lmmcore.formats.tables.extra_rows import drop_extra_rows
from lmmcore.formats.tables.grids import Stored, is_broken, sound
from lmmcore.formats.tables.layout import Table
from lmmcore.formats.tables.lost_rows import pass_over_nodes, refuse_lost_rows
from lmmcore.formats.tables.other_columns import TIME_ALONE, labelled_columns, other_columns
from lmmcore.formats.tables.subjects import Subject, subject_of
from lmmcore.formats.tables.times import time_column
from lmmcore.formats.units import unit_in
from lmmcore.network.model import UniqueNames

EMPTY = ("", "-", "\N{EN DASH}", "\N{EM DASH}")


class Record(NamedTuple):
    place: str
    id: str
    source: str
    target: str
    amounts: dict[str, Amount | None]  # by meaning, for the columns that there are
    others: dict[str, str | float]  # the other cells, by title
    time: str  # its column's title and its cell, where the list has several times


def records(
    table: Table, kind: Kind, decimal: str | None, notes: list[str], nodes: Collection[str] = ()
) -> Iterator[Record]:
    with at(table.place):
        columns, others = columns_of(table.header.cells, kind)
        one_way = "capacity" in columns and "back" not in columns
        if back := one_way and way_back(table.header.cells, others, kind):
            columns["back"] = replace(back, unit=back.unit or columns["capacity"].unit)
            others.remove(table.header.cells[back.index])
    if not kind.of_links or subject_of(table) is not Subject.SERVICES:
        pass_over_nodes(table, columns)
    refuse_lost_rows(table, kind, columns, nodes)
    first_rows = table.rows[:1]
    columns = _with_units(table, columns, notes)
    notes += table.notes_on_rows() + _note_on_untitled(table, columns)
    if others:
        notes.append(f"Columns not used as ends or rates: {', '.join(map(repr, others))}.")
    if not any(table.header.cells):
        notes.append(f"There is no header, so {table.place} is read as data.")
    numeric = {meaning: column for meaning, column in columns.items() if meaning in NUMBERS}
    named = columns.get("id", columns.get("name"))
    given = {row.cells[named.index] for row in table.rows} if named else set()
    ids = defaultdict[str, UniqueNames](lambda: UniqueNames(given))
    unit_rows = [row for row in first_rows if table.rows[:1] != [row]]
    unused = other_columns(table, columns, others, unit_rows)
    ends = columns["source"].index, columns["target"].index
    clock = time_column(table, ends, unused, strict=kind.of_links)
    telling = [at for at in (clock, named.index if named else None) if at is not None]
    telling += [at for title, at in unused.items() if plain_title(title).startswith("circuit")]
    notes += drop_extra_rows(table, columns, telling, nodes)
    notes += _warning_on_ids(table, named)
    read = table.reader([column.index for column in numeric.values()], decimal)
    unused |= labelled_columns(table, columns, unit_rows)
    titles = {m: table.header.cells[c.index] or f"column {c.index + 1}" for m, c in columns.items()}
    table.used = list(titles.values())
    for row in table.rows:
        place, cells = table.grid.place(row.line), row.cells
        with at(place):
            source, target = sound(cells[ends[0]]), sound(cells[ends[1]])
        time = "" if clock is None else f"{table.header.cells[clock]} {cells[clock]}"
        if not source or not target:
            raise InputError(f"{place}: the {'target' if source else 'source'} is empty")
        amounts: dict[str, Amount | None] = dict.fromkeys(numeric)
        for meaning, column in numeric.items():
            if cells[column.index] not in EMPTY:
                with at(f"{place}, {titles[meaning]}"):
                    amount = read(cells[column.index])
                    if meaning in RATES:
                        amount = in_unit(_with_own_unit(amount, cells, columns), column.unit)
                    amounts[meaning] = amount
        name = cells[named.index] if named else ""
        if not name or is_broken(name):
            name = ids[time].claim(f"{source}-{target}")
        attributes = {title: _value(cells[index]) for title, index in unused.items()}
        yield Record(place, name, source, target, amounts, attributes, time)


def _warning_on_ids(table: Table, named: Column | None) -> list[str]:
    broken = [row for row in table.rows if named and is_broken(row.cells[named.index])]
    if not named or not broken:
        return []
    return [
        f"Warning: {str(broken[0].cells[named.index])!r} at {table.grid.place(broken[0].line)} is "
        "no id. Such a row is named by its ends."
    ]


def _note_on_untitled(table: Table, columns: dict[str, Column]) -> list[str]:
    used = {column.index for column in columns.values()}
    blank = [at for at, title in enumerate(table.header.cells) if not title and at not in used]
    filled = [str(at + 1) for at in blank if any(row.cells[at] for row in table.rows)]
    return [f"Columns with no title are not used: {', '.join(filled)}."] if filled else []


def _value(cell: str) -> str | float:
    if not isinstance(cell, Stored):
        return "" if cell in EMPTY else cell
    if cell.unit is None:
        return float(cell)
    number = Formatted(cell)
    number.unit = cell.unit
    return number


def _with_own_unit(amount: Amount, cells: list[str], columns: dict[str, Column]) -> Amount:
    text = cells[columns["unit"].index] if "unit" in columns else ""
    if text in EMPTY:
        return amount
    unit = known_unit(text)
    if amount.unit not in (None, unit):
        raise InputError(f"the number has one unit, and the unit column says {text!r}")
    return replace(amount, unit=unit)


def _with_units(table: Table, columns: dict[str, Column], notes: list[str]) -> dict[str, Column]:
    """A column without a unit takes one from a row just below the header, or from a title."""
    rates = {meaning: column for meaning, column in columns.items() if meaning in RATES}
    first = table.rows[0].cells if table.rows else None
    ends = [columns[end].index for end in ("source", "target")]
    if first and all(first[end] in ("", table.header.cells[end]) for end in ends):
        with at(table.grid.place(table.rows[0].line)):
            below = {m: unit_in(first[c.index], qualifier=True) for m, c in rates.items()}
        if any(below.values()) or (not first[ends[0]] and any(map(TIME_ALONE.fullmatch, first))):
            rates = {m: replace(c, unit=c.unit or below[m]) for m, c in rates.items()}
            del table.rows[0]
    if not all(column.unit for column in rates.values()) and (unit := table.stated_unit(notes)):
        rates = {m: replace(column, unit=column.unit or unit) for m, column in rates.items()}
    return columns | rates
