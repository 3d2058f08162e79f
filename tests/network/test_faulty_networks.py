"""A network that is built in Python is checked as one from a file is."""

import networkx as nx
import pytest

import lmmcore as lmm
from lmmcore.network.allocation import Allocation, Flow
from lmmcore.network.verification import verify

LINKS = [lmm.Link("x", "a", "b", 4), lmm.Link("y", "b", "c", 4)]


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: lmm.Link("x", "a", "b", "4"), "must be a number"),
        (lambda: lmm.Link("x", "a", "b", 1e40), "must be 0 or from"),
        (lambda: lmm.Link("x", "a", "b", 4, groups="duct"), "a list of names"),
        (lambda: lmm.Service("s", "a", "b", priority=1.5), "priority must be a whole"),
        (lambda: lmm.Service("s", "a", "b", max_hops=0), "max_hops must be"),
        (lambda: lmm.Network([*LINKS, lmm.Link("z", "a", "c", 1, length=2)]), "has no length"),
        (lambda: lmm.Network(LINKS, [lmm.Service("s", "a", "z")]), "unknown node 'z'"),
        (lambda: lmm.Network(LINKS, [("a", "b")]), "expected a Service"),
        (
            lambda: lmm.Network(LINKS, [lmm.Service("s", "a", "c", [["x", "y"]], max_hops=1)]),
            "but max_hops is 1",
        ),
        (lambda: lmm.Network.from_networkx(nx.path_graph([1, "1"]), capacity=1), "same name"),
        (lambda: lmm.Network.from_networkx(nx.path_graph(2), "every", 1), 'a list or "all"'),
        (lambda: lmm.generate(1, 1, 1), "number of nodes"),
        (lambda: lmm.generate(5, 8, -1), "number of services"),
    ],
)
def test_refusals(build, cause):
    with pytest.raises(lmm.InputError, match=cause):
        build()


@pytest.mark.parametrize(
    ("least", "rates", "fault"),
    [(0, [2, -1], "negative flow"), (2, [1], "below its min_rate"), (0, [], "can rise above 0")],
)
def test_a_faulty_allocation(least, rates, fault):
    network = lmm.Network(LINKS, [lmm.Service("s", "a", "b", min_rate=least)])
    given = Allocation("s", sum(rates), tuple(Flow(("x",), rate) for rate in rates))
    broken, unfair = verify(network, [given], split=True)
    assert [fault in said for said in broken + unfair] == [True]
