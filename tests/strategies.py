"""Random models and networks."""

import random
from dataclasses import dataclass, replace
from fractions import Fraction

import networkx as nx
import numpy as np
from brute_force import allowed_paths, delay_along
from hypothesis import strategies as st

import lmmcore as lmm


@dataclass(frozen=True)
class ModelSpec:
    continuous: int
    bounds: list  # (lower, upper); the continuous columns come first
    rows: list  # (coefficients, lower, upper), with None for no side
    outcomes: list  # each a list of terms (coefficients, constant), of which it is the least

    def build(self):
        model = lmm.Model()
        x = [
            (model.continuous if at < self.continuous else model.integer)(lower=low, upper=high)
            for at, (low, high) in enumerate(self.bounds)
        ]

        def dot(row):
            return sum(a * column for a, column in zip(row, x, strict=True))

        for row, low, high in self.rows:
            if low is not None and low == high:
                model.add(dot(row) == low)
            else:
                model.add(dot(row) >= (-np.inf if low is None else low))
                model.add(dot(row) <= (np.inf if high is None else high))
        return model, [[dot(row) + constant for row, constant in y] for y in self.outcomes]

    def _with_outcomes(self, as_file):
        """In a file each outcome is a variable of its own."""
        model, outcomes = self.build()
        if not as_file:
            return model, [lmm.minimum(terms) for terms in outcomes]
        named = model.continuous(len(outcomes), lower=-np.inf)
        for y, terms in zip(named, outcomes, strict=True):
            model.add([y <= term for term in terms] if terms[1:] else y == terms[0])
        return model, named

    def problem(self, as_file=False):
        model, outcomes = self._with_outcomes(as_file)
        return model._problem(outcomes)

    def solve(self, as_file=False, **options):
        model, outcomes = self._with_outcomes(as_file)
        return model.leximin(outcomes, **options)


@st.composite
def awkward_models(draw, continuous=(0, 2), integer=(0, 4)):
    """Money to the cent, volumes over nine orders of magnitude, near ties, and large offsets."""
    rng = draw(st.randoms(use_true_random=True))
    reals = rng.choice([0, rng.randint(*continuous)])
    whole = rng.randint(*integer)
    reals = reals if reals + whole else 2
    width, base = reals + whole, rng.choice([Fraction("9999.99"), 250_000, 10**7])

    def cents():
        return Fraction(round(10 ** rng.uniform(2, 9)), 100)

    def volume():
        return rng.randint(1, 999) * Fraction(10) ** rng.choice([-4, -4, 0, 5, 5])

    def near_tie():
        ties = [0, 0, Fraction(1, 100), Fraction(-1, 100)] if not reals else [0, 1000]
        return base * rng.choice([1, 1, 2]) + rng.choice(ties)

    def form(number):
        return [number() * rng.choice([1, 1, 1, -1]) * (rng.random() < 0.6) for _ in range(width)]

    bounds = [(0, rng.choice([1, 1, 2, 3])) for _ in range(width)]
    rows = []
    for _ in range(rng.randint(1, 3)):
        row = form(rng.choice([cents, cents, lambda: rng.randint(1, 20)]))
        side = sum(a * rng.randint(*ends) for a, ends in zip(row, bounds, strict=True))
        rows.append((row, None, side - rng.choice([0, Fraction(1, 100)])))
    number, offset = rng.choice([cents, volume, near_tie]), rng.choice([0, 0, 10**8])
    outcomes = [
        [(form(number), offset) for _ in range(rng.choice([1, 1, 1, 2]))]
        for _ in range(rng.randint(2, 4))
    ]
    return ModelSpec(reals, bounds, rows, outcomes)


@st.composite
def models(draw, continuous=(0, 2), integer=(0, 3), outcomes=4):
    """Small whole coefficients, so ties abound. Some are infeasible."""
    reals = draw(st.integers(*continuous))
    width = reals + draw(st.integers(max(integer[0], int(not reals)), integer[1]))
    lows = draw(st.lists(st.integers(-2, 1), min_size=width, max_size=width))
    bounds = [(low, low + draw(st.sampled_from([2, 1, 3, 0]))) for low in lows]
    vectors = st.lists(st.integers(-4, 5), min_size=width, max_size=width)
    rows = []
    for row in draw(st.lists(vectors, max_size=3)):
        side = sum(a * draw(st.integers(*ends)) for a, ends in zip(row, bounds, strict=True))
        side += draw(st.sampled_from([0, 0, 1, -1]))
        sides = [(None, side), (side, None), (side, side), (side - 1, side + 1)]
        rows.append((row, *draw(st.sampled_from(sides))))
    term = st.tuples(st.one_of(vectors, vectors, st.just([0] * width)), st.integers(-5, 5))
    outcome = st.one_of(st.tuples(term), st.tuples(term), st.tuples(term, term))
    listed = draw(st.lists(outcome, min_size=1, max_size=outcomes))
    listed += draw(st.lists(st.sampled_from(listed), max_size=1))
    return ModelSpec(reals, bounds, rows, listed)


@st.composite
def networks(draw, services=(1, 5), limits=True, capacities=None, volumes=False, weights=None):
    """Parallel links, equal and zero capacities, weights and rate limits."""
    rng = draw(st.randoms(use_true_random=True))
    nodes = rng.randint(2, 6)
    pairs = [(rng.randrange(node), node) for node in range(1, nodes)]
    pairs += [tuple(rng.sample(range(nodes), 2)) for _ in range(rng.randint(1, 5))]
    sizes = capacities or rng.choice([[6], [4, 6, 12], [0, 1, 2, 3, 5, 7, 8, 9, 10, 2.5]])
    links = [
        lmm.Link(f"L{at}", f"n{a}", f"n{b}", rng.choice(sizes)) for at, (a, b) in enumerate(pairs)
    ]
    graph = nx.MultiGraph([(link.source, link.target, link.id, {}) for link in links])
    limited = [limits and rng.random() < 0.5 for _ in range(3)]
    wanted = []
    for number in range(draw(st.integers(*services))):
        ends = rng.sample(sorted(graph), 2)
        paths = [[key for *_, key in path] for path in nx.all_simple_edge_paths(graph, *ends)]
        service = lmm.Service(
            f"s{number}", *ends, rng.sample(paths, min(len(paths), rng.randint(1, 3)))
        )
        if wanted and rng.random() < 0.2:
            service = replace(rng.choice(wanted), id=service.id)
        elif any(limited):
            low = rng.choice([0, 0, 0.5, 1, 2, 3]) if limited[0] else 0
            high = rng.choice([None, low, low + 1, low + 1.5, low + 3]) if limited[1] else None
            weight = rng.choice([1, 1, 2, 3, 0.5]) if limited[2] else 1
            service = replace(service, weight=weight, min_rate=low, max_rate=high)
        wanted.append(service)
    if weights:
        caps = [None, None, 1, 2.5, 4]
        wanted = [
            replace(s, weight=rng.choice(weights), min_rate=0, max_rate=rng.choice(caps))
            for s in wanted
        ]
    if volumes:
        wanted = [replace(s, weight=float(f"{10 ** rng.uniform(-3, 6):.4g}")) for s in wanted]
    return lmm.Network(links, wanted)


@st.composite
def bare_networks(draw, services=(1, 5), **how):
    """Most services may take any path, some within a hop limit. Half are directed."""
    network, rng = draw(networks(services, **how)), draw(st.randoms(use_true_random=True))
    links, directed = list(network.links), rng.random() < 0.5
    if directed:
        links += [
            lmm.Link(f"{k.id}r", k.target, k.source, rng.choice(links).capacity) for k in links
        ]
    wanted = [
        replace(s, paths=(), max_hops=rng.choice([None, None, len(s.paths[0])]))
        if directed or not at or rng.random() < 0.8
        else s
        for at, s in enumerate(network.services)
    ]
    return lmm.Network(links, wanted, directed)


def with_volumes(network, seed=0):
    """Weights like real traffic, which put an exact proof out of reach."""
    rng = random.Random(seed)
    services = [replace(s, weight=round(rng.uniform(1, 100), 5)) for s in network.services]
    return replace(network, services=services)


@st.composite
def with_priorities(draw, networks):
    network = draw(networks)
    classes = st.sampled_from([1, 2, 2, None])
    return replace(network, services=[replace(s, priority=draw(classes)) for s in network.services])


@st.composite
def with_risks(draw, networks):
    """Costs, lengths that tie, ducts, and some circuits of several links."""
    network, rng = draw(networks), draw(st.randoms(use_true_random=True))
    lengths = rng.choice([[None], [1, 2], [0.1, 0.2, 0.3]])
    links = [
        replace(
            link,
            cost=rng.choice([1, 2, 5]),
            length=rng.choice(lengths),
            circuit=rng.choice([None, None, None, "c"]),
            groups=rng.sample(["east", "west"], rng.choice([0, 1, 1, 2] if at else [1])),
        )
        for at, link in enumerate(network.links)
    ]
    return replace(network, links=links)


@st.composite
def with_delays(draw, networks):
    """Some are 0, and many limits are exactly the delay of some path."""
    network, rng = draw(networks), draw(st.randoms(use_true_random=True))
    delays = rng.choice([[1, 2, 3, 7], [0, 0.1, 0.2, 0.3], [0.7, 1.3, 2.9, 11.1]])
    network = replace(network, links=[replace(k, delay=rng.choice(delays)) for k in network.links])

    def limited(service):
        own = [float(delay_along(network, path)) for path in allowed_paths(network, service)]
        return replace(service, max_delay=rng.choice([None, min(own), *rng.choices(own, k=3)]))

    return replace(network, services=list(map(limited, network.services)))
