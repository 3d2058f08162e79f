"""Draw a citizens' panel by lot, giving everyone as fair a chance as the quotas allow.

    python examples/panel.py [PEOPLE.csv QUOTAS.csv SEATS [SEED]] [--household COLUMN]...

People have an id and a column for each category. Quotas are category, feature, min, max; the
first two may also be headed feature, value or category, name. The data beside this file is made up.
"""

import argparse
import csv
from collections.abc import Sequence
from pathlib import Path

import numpy as np

import lmmcore as lmm

Row = dict[str, str]
DATA = Path(__file__).with_suffix("")
HEADINGS = [("category", "feature"), ("feature", "value"), ("category", "name")]


def read(path: Path, *columns: str) -> list[Row]:
    with path.open(encoding="utf-8-sig", newline="") as file:
        reader = csv.DictReader(file, restval="")
        rows = [{key.strip(): cell.strip() for key, cell in row.items() if key} for row in reader]
    for column in columns:
        if not rows or column not in rows[0]:
            raise lmm.InputError(f"{path}: there is no column {column!r}, or no row")
    return rows


def read_quotas(path: Path) -> list[Row]:
    rows = read(path, "min", "max")
    for category, feature in HEADINGS:
        if category in rows[0] and feature in rows[0]:
            return [row | {"category": row[category], "feature": row[feature]} for row in rows]
    raise lmm.InputError(f"{path}: expected the columns {' or '.join(map(','.join, HEADINGS))}")


def households(people: list[Row], columns: Sequence[str]) -> list[list[int]]:
    """Those of several people. Someone who gave no address lives alone."""
    members: dict[tuple[str, ...], list[int]] = {}
    for at, person in enumerate(people):
        address = tuple(" ".join(person[column].casefold().split()) for column in columns)
        if any(address):
            members.setdefault(address, []).append(at)
    return [own for own in members.values() if len(own) > 1]


def limits(quota: Row) -> tuple[int, int]:
    if not (quota["min"].isdecimal() and quota["max"].isdecimal()):
        raise lmm.InputError(f"the quota for {quota['feature']!r} needs two whole numbers")
    return int(quota["min"]), int(quota["max"])


def fair_lottery(
    people: list[Row], quotas: list[Row], seats: int, address: Sequence[str] = ()
) -> lmm.Lottery:
    shared = households(people, address)
    if not 0 < seats <= (eligible := len(people) - sum(len(own) - 1 for own in shared)):
        raise lmm.InputError(
            f"{eligible} {'households' if shared else 'people'} cannot fill {seats} seats"
        )
    has = np.array([[p[q["category"]] == q["feature"] for p in people] for q in quotas], float)
    least, most = np.transpose([limits(quota) for quota in quotas])

    # First the fewest seats by which the quotas would have to give way.
    model = lmm.Model()
    chosen, off = model.binary(len(people), name="chosen"), model.integer(len(quotas))
    model.add(chosen.sum() == seats, has @ chosen >= least - off, has @ chosen <= most + off)
    model.add(chosen[own].sum() <= 1 for own in shared)
    misses = model.leximax([off.sum()]).value(off)
    if misses.any():
        missed = (
            f"{quota['category']} {quota['feature']!r} by {miss:.0f}"
            for quota, miss in zip(quotas, misses, strict=True)
            if miss
        )
        raise lmm.InputError(f"the quotas cannot all be met; at best miss {', '.join(missed)}")

    model = lmm.Model()
    chosen = model.binary(len(people), name="chosen")
    model.add(chosen.sum() == seats, has @ chosen >= least, has @ chosen <= most)
    model.add(chosen[own].sum() <= 1 for own in shared)
    return model.lottery(chosen, names=[next(iter(person.values())) for person in people])


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("people", nargs="?", type=Path, default=DATA / "people.csv")
    parser.add_argument("quotas", nargs="?", type=Path, default=DATA / "quotas.csv")
    parser.add_argument("seats", nargs="?", type=int, default=12)
    parser.add_argument("seed", nargs="?", default="0")
    parser.add_argument("--household", action="append", default=[], metavar="COLUMN")
    arguments = parser.parse_args()
    try:
        quotas = read_quotas(arguments.quotas)
        people = read(
            arguments.people, *(quota["category"] for quota in quotas), *arguments.household
        )
        lottery = fair_lottery(people, quotas, arguments.seats, arguments.household)
        drawn = lottery.draw(arguments.seed).variables
    except (lmm.LmmError, OSError, UnicodeError) as error:
        parser.exit(2, f"{error}\n")
    chances = lottery.sorted_outcomes
    print(f"{lottery.status}: chances from {chances[0]:.1%} to {chances[-1]:.1%}")
    print([name for at, name in enumerate(lottery.outcomes) if f"chosen[{at}]" in drawn])


if __name__ == "__main__":
    main()
