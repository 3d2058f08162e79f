"""Reference answers in exact fractions, mostly by enumeration. Shares no code with lmmcore."""

from dataclasses import replace
from fractions import Fraction
from itertools import combinations, product

from gmpy2 import mpq


def _exact(number):
    return mpq(Fraction(str(number)))  # ten times as fast


def _fractions(numbers):
    return [Fraction(int(number.numerator), int(number.denominator)) for number in numbers]


def fair_outcomes(network, paths):
    outcomes = fair_by_service(network, paths)
    return outcomes and sorted(outcomes)


def fair_by_service(network, paths):
    """Max-min fair outcomes on fixed paths, or None if the minimum rates do not fit."""
    services = network.services
    weights = [_exact(s.weight) for s in services]
    lows = [_exact(s.min_rate) for s in services]
    huge = sum(_exact(link.capacity) for link in network.links) + max(lows, default=0) + 1
    highs = [huge if s.max_rate is None else _exact(s.max_rate) for s in services]
    links = [
        (_exact(link.capacity), [j for j, path in enumerate(paths) if link.id in path])
        for link in network.links
    ]
    if any(sum(lows[j] for j in users) > capacity for capacity, users in links):
        return None

    def rate(j, level):
        return min(max(weights[j] * level, lows[j]), highs[j])

    def last_level(capacity, users):
        corners = sorted({0, *(end[j] / weights[j] for j in users for end in (lows, highs))})
        loads = [sum(rate(j, corner) for j in users) for corner in corners]
        for at, load in enumerate(loads):
            if load > capacity:
                share = (capacity - loads[at - 1]) / (load - loads[at - 1])
                return corners[at - 1] + share * (corners[at] - corners[at - 1])
        return None

    while limits := [(t, link[1]) for link in links if (t := last_level(*link)) is not None]:
        level, users = min(limits)
        for j in users:
            lows[j] = highs[j] = rate(j, level)
    return _fractions(high / weight for high, weight in zip(highs, weights, strict=True))


def best_routing(network):
    every = product(*(service.paths for service in network.services))
    found = (fair_outcomes(network, paths) for paths in every)
    return max((outcomes for outcomes in found if outcomes is not None), default=None)


def simple_paths(network, service):
    def onward(node, seen):
        if node == service.target:
            yield ()
        elif len(seen) <= (service.max_hops or len(network.links)):
            for link in network.links:
                ways = [(link.source, link.target), (link.target, link.source)]
                for tail, head in ways[: 1 if network.directed else 2]:
                    if tail == node and head not in seen:
                        yield from ((link.id, *rest) for rest in onward(head, {*seen, head}))

    return list(onward(service.source, {service.source}))


def delay_along(network, path):
    delays = {k.id: next(x for x in (k.delay, k.length, 1) if x is not None) for k in network.links}
    return sum(Fraction(str(delays[link])) for link in path)


def allowed_paths(network, service):
    paths, limit = service.paths or simple_paths(network, service), service.max_delay
    return [p for p in paths if limit is None or delay_along(network, p) <= Fraction(str(limit))]


def with_all_paths(network):
    services = [replace(s, paths=allowed_paths(network, s)) for s in network.services]
    return replace(network, services=services)


def _exact_maximum(rows, sides, objective):
    """Of objective . x with rows . x <= sides and x >= 0, by Bland's rule. None if infeasible."""
    width, height = len(objective), len(rows)
    # The last variable but the slacks is artificial, and is driven out first.
    table = [
        [mpq(a) for a in (*row, -1, *(int(i == at) for i in range(height)), side)]
        for at, (row, side) in enumerate(zip(rows, sides, strict=True))
    ]
    basis = list(range(width + 1, width + 1 + height))

    def pivot(row, column):
        table[row] = [a and a / table[row][column] for a in table[row]]
        for at, other in enumerate(table):
            if at != row and other[column]:
                table[at] = [
                    a - other[column] * b if b else a
                    for a, b in zip(other, table[row], strict=True)
                ]
        basis[row] = column

    def climb(costs, banned):
        while True:
            priced = [(costs[b], row) for b, row in zip(basis, table, strict=True) if costs[b]]
            gains = (
                c - sum(k * row[j] for k, row in priced if row[j]) for j, c in enumerate(costs)
            )
            column = next((j for j, gain in enumerate(gains) if gain > 0 and j != banned), None)
            if column is None:
                return sum((k * row[-1] for k, row in priced), mpq(0))
            ratios = [
                (r[-1] / r[column], basis[i], i) for i, r in enumerate(table) if r[column] > 0
            ]
            pivot(min(ratios)[2], column)

    if min(sides) < 0:
        pivot(sides.index(min(sides)), width)
        if climb([0] * width + [-1] + [0] * height, None) < 0:
            return None
        if width in basis:
            row = table[basis.index(width)]
            pivot(basis.index(width), next(j for j, a in enumerate(row[:-1]) if a and j != width))
    return climb([*objective, 0, *[0] * height], width)


def best_split(network, budget=0):
    outcomes = split_by_service(network, budget)
    return outcomes and sorted(outcomes)


def split_by_service(network, budget=0):
    """The fair outcomes with split flows, after buying capacity; None if there is none.

    Each level is raised, and then each service is tried alone to see whether it is stuck there.
    """
    services, links = network.services, network.links
    flows = [(s, path) for s in services for path in s.paths]
    bought = links if budget else []
    own = [[int(s is t) / _exact(s.weight) for t, _ in flows] + [0] * len(bought) for s in services]
    rows = [[int(k.id in p) for _, p in flows] + [-int(k is b) for b in bought] for k in links]
    rows.append([0] * len(flows) + [_exact(link.cost) for link in bought])
    sides = [*(_exact(link.capacity) for link in links), _exact(budget)]
    for service, row in zip(services, own, strict=True):
        if service.max_rate is not None:
            rows, sides = [*rows, row], [*sides, _exact(service.max_rate) / _exact(service.weight)]
    least = [_exact(s.min_rate) / _exact(s.weight) for s in services]

    def highest(rising):
        lifted = [[*(-a for a in own[j]), 1] for j in rising]
        held = [[*(-a for a in row), 0] for row in own]
        every = [[*row, 0] for row in rows] + held + lifted
        limits = sides + [-value for value in least] + [0] * len(rising)
        return _exact_maximum(every, limits, [0] * len(own[0]) + [1])

    free = list(range(len(services)))
    while free:
        if (level := highest(free)) is None:
            return None
        least = [max(value, level) if j in free else value for j, value in enumerate(least)]
        free = [j for j in free if len(free) > 1 and highest([j]) > level]
    return _fractions(least)


def _corners(planes, size):
    """The points at which `size` of the planes (a, b), meaning a . x = b, meet."""
    if size == 0:
        yield ()
    elif size == 1:
        yield from {(Fraction(b) / a[0],) for a, b in planes if a[0]}
    else:
        for ((a, b), e), ((c, d), f) in combinations(planes, 2):
            if determinant := a * d - b * c:
                yield Fraction(e * d - b * f, determinant), Fraction(a * f - e * c, determinant)


def best_vector(spec, order=sorted):
    """For a ModelSpec with at most two continuous columns, which come first.

    Within each cell of the arrangement of constraints and of ties between terms, the sorted vector
    is linear, so an optimum lies at a corner.
    """
    size = spec.continuous
    terms = [term for outcome in spec.outcomes for term in outcome]
    planes = [(row, side) for row, *sides in spec.rows for side in sides if side is not None]
    planes += [
        ([x - y for x, y in zip(a, b, strict=True)], d - c)
        for (a, c), (b, d) in combinations(terms, 2)
    ]
    width = len(spec.bounds)
    planes += [
        ([int(i == j) for j in range(width)], b) for i in range(size) for b in spec.bounds[i]
    ]

    def dot(row, point):
        return sum(a * x for a, x in zip(row, point, strict=True))

    best = None
    for whole in product(*(range(low, high + 1) for low, high in spec.bounds[size:])):
        sliced = {(tuple(a[:size]), b - dot(a[size:], whole)) for a, b in planes}
        for corner in set(_corners(sliced, size)):
            point = (*corner, *whole)
            inside = all(
                low <= x <= high for x, (low, high) in zip(point, spec.bounds, strict=True)
            )
            if inside and all(
                (low is None or dot(row, point) >= low)
                and (high is None or dot(row, point) <= high)
                for row, low, high in spec.rows
            ):
                ranked = order([min(dot(a, point) + c for a, c in y) for y in spec.outcomes])
                best = ranked if best is None else max(best, ranked)
    return best


def by_class(ranks, first=False):
    """An order of outcomes. With `first`, the first outcome also stands before all."""

    def order(values):
        ranked = [value for _, value in sorted(zip(ranks, values, strict=True))]
        return [values[0], *ranked] if first else ranked

    return order


def integer_outcomes(spec):
    """Each feasible point of a ModelSpec on integers alone, with its outcomes."""
    for point in product(*(range(low, high + 1) for low, high in spec.bounds)):

        def dot(row, point=point):
            return sum(a * x for a, x in zip(row, point, strict=True))

        if all(
            (low is None or dot(row) >= low) and (high is None or dot(row) <= high)
            for row, low, high in spec.rows
        ):
            yield point, [min(dot(a) + c for a, c in y) for y in spec.outcomes]
