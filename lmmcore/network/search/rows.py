"""Exact reasoning on a packing: pick one option from each group so that `sizes.sum <= room`.

`sizes` has a line for each option and a column for each row of the packing. All are integers.
"""

from typing import Any, NamedTuple

import numpy as np

from lmmcore.network.search.jit import kernel

_DIVISORS = 6


class Domains(NamedTuple):
    """The options still open, and the room left when each group takes its least."""

    sizes: Any
    start: Any  # group g owns the options start[g] to start[g + 1] - 1
    alive: Any
    left: Any  # by group: how many options are alive
    least: Any  # by group and row
    slack: Any  # by row
    trail: Any  # the options removed, in order
    trail_size: Any
    group: Any  # by option


@kernel
def refresh(state: Domains, group: int) -> None:
    sizes, least, slack = state.sizes, state.least, state.slack
    left = 0
    for row in range(len(slack)):
        slack[row] += least[group, row]
    for option in range(state.start[group], state.start[group + 1]):
        if state.alive[option]:
            left += 1
            if left == 1:
                for row in range(len(slack)):
                    least[group, row] = sizes[option, row]
            else:
                for row in range(len(slack)):
                    least[group, row] = min(least[group, row], sizes[option, row])
    for row in range(len(slack)):
        slack[row] -= least[group, row]
    state.left[group] = left


@kernel
def domains_of(sizes: Any, room: Any, start: Any) -> Domains:
    options, groups = len(sizes), len(start) - 1
    group_of = np.zeros(options, np.int64)
    state = Domains(
        sizes,
        start,
        np.ones(options, np.int64),
        np.zeros(groups, np.int64),
        np.zeros((groups, len(room)), np.int64),
        room.copy(),
        np.zeros(options, np.int64),
        np.zeros(1, np.int64),
        group_of,
    )
    for group in range(groups):
        for option in range(start[group], start[group + 1]):
            group_of[option] = group
        refresh(state, group)
    return state


@kernel
def remove(state: Domains, option: int) -> None:
    state.alive[option] = 0
    state.trail[state.trail_size[0]] = option
    state.trail_size[0] += 1


@kernel
def undo(state: Domains, size: int) -> None:
    for at in range(size, state.trail_size[0]):
        option = state.trail[at]
        state.alive[option] = 1
        last = at + 1 == state.trail_size[0]
        if last or state.group[state.trail[at + 1]] != state.group[option]:
            refresh(state, state.group[option])
    state.trail_size[0] = size


@kernel
def propagate(state: Domains) -> int:
    """Remove every option that no longer fits. Returns a group that ran out, or -1."""
    sizes, least, slack, left = state.sizes, state.least, state.slack, state.left
    alive, start = state.alive, state.start
    groups = len(left)
    group, idle = 0, 0
    for row in range(len(slack)):
        if slack[row] < 0:
            return groups
    while idle < groups:
        idle += 1
        if left[group] == 0:
            return group
        if left[group] > 1:
            changed = False
            for option in range(start[group], start[group + 1]):
                if alive[option]:
                    signs = 0
                    for row in range(len(slack)):
                        signs |= slack[row] + least[group, row] - sizes[option, row]
                    if signs < 0:
                        remove(state, option)
                        changed = True
            if changed:
                refresh(state, group)
                if left[group] == 0:
                    return group
                idle = 1
        group = group + 1 if group + 1 < groups else 0
    return -1


@kernel
def _can_bind(column: Any, room: int, start: Any) -> bool:
    total = 0
    for group in range(len(start) - 1):
        most = 0
        for option in range(start[group], start[group + 1]):
            most = max(most, column[option])
        total += most
    return total > room


@kernel
def _divisors(column: Any, room: int) -> Any:
    """The commonest sizes that do not divide the room."""
    values, counts, found = np.zeros(32, np.int64), np.zeros(32, np.int64), 0
    for size in column:
        if size > 1 and room % size:
            at = 0
            while at < found and values[at] != size:
                at += 1
            if at < len(values):
                values[at], found = size, max(found, at + 1)
                counts[at] += 1
    chosen = np.zeros(min(found, _DIVISORS), np.int64)
    for slot in range(len(chosen)):
        top = 0
        for at in range(found):
            if counts[at] > counts[top]:
                top = at
        chosen[slot], counts[top] = values[top], 0
    return chosen


@kernel
def tighten(sizes: Any, room: Any, start: Any) -> tuple[Any, Any, Any, Any, Any]:
    """An equivalent packing without what is already decided, and with rounded copies of its rows.

    Returns an option for each group that is right for the decided ones (empty if none fits),
    the options that remain, and their sizes, room and groups.
    """
    state = domains_of(sizes, room, start)
    groups = len(start) - 1 if propagate(state) < 0 else 0
    picks, new_start = np.zeros(groups, np.int64), np.zeros(groups + 1, np.int64)
    kept, count, open_groups = np.zeros(len(sizes), np.int64), 0, 0
    for group in range(groups):
        for option in range(start[group], start[group + 1]):
            if state.alive[option]:
                picks[group] = option
                if state.left[group] > 1:
                    kept[count] = option
                    count += 1
        if state.left[group] > 1:
            open_groups += 1
            new_start[open_groups] = count
    kept, new_start = kept[:count].copy(), new_start[: open_groups + 1].copy()

    columns, rooms = [], []
    for row in range(len(room)):
        column, spare = np.zeros(count, np.int64), state.slack[row]
        for at in range(count):
            column[at] = sizes[kept[at], row] - state.least[state.group[kept[at]], row]
        if groups == 0 or not _can_bind(column, spare, new_start):
            continue
        columns.append(column)
        rooms.append(spare)
        # Mixed-integer rounding: at most spare // divisor options of that size fit.
        for divisor in _divisors(column, spare):
            rest, rounded = spare % divisor, np.zeros(count, np.int64)
            for at in range(count):
                if column[at]:
                    whole = column[at] // divisor
                    over = column[at] - whole * divisor - rest
                    rounded[at] = (divisor - rest) * whole + max(0, over)
            columns.append(rounded)
            rooms.append((divisor - rest) * (spare // divisor))
    new_sizes, new_room = np.zeros((count, len(rooms)), np.int64), np.zeros(len(rooms), np.int64)
    for row in range(len(rooms)):
        new_room[row], column = rooms[row], columns[row]
        for at in range(count):
            new_sizes[at, row] = column[at]
    return picks, kept, new_sizes, new_room, new_start
