"""An option that has no effect is never taken in silence."""

import pytest
from helpers import tune

import lmmcore as lmm
from lmmcore import Link, Network, Service

LINKS = [Link("x", "a", "b", 6), Link("y", "a", "b", 5)]
FREE = Network(LINKS, [Service(name, "a", "b") for name in "pqr"])
LISTED = Network(LINKS, [Service("p", "a", "b", [["x"]])])


@pytest.mark.parametrize(
    ("network", "options", "said"),
    [
        (FREE, {"split": True, "gap": 0.01}, "--gap is ignored"),
        (FREE, {"ecmp": True, "gap": 0.01}, "--gap is ignored"),
        (FREE, {"ecmp": True, "backend": "highs"}, "--backend is ignored"),
        (FREE, {"method": "search", "solver_log": True}, "--solver-log has no part"),
        (FREE, {"method": "search", "gap": 0.01}, "--method search is overridden"),
        (LISTED, {"paths": 5}, "--paths 5 is ignored"),
        (LISTED, {"ecmp": True}, "listed paths and hop limits of 1 service"),
    ],
)
def test_a_routing_warns(network, options, said):
    with pytest.warns(UserWarning, match=said):
        assert lmm.route(network, **options).solved


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("options", [{"gap": 0.01}, {"paths": 5, "split": True}, {"ecmp": True}])
def test_an_option_that_is_used_gets_no_warning(options):
    assert lmm.route(FREE, **options).solved


@pytest.mark.parametrize("words", [["route"], ["batch"], ["upgrade", "--target", 4]])
def test_each_command_says_it_once(cli, tmp_path, words):
    lmm.write_network(FREE, tmp_path / "n.json")
    printed = cli(*words, tmp_path / "n.json", "--split", "--gap", "1%")
    assert printed.err.count("lmm: warning: --gap is ignored") == 1


def test_a_target_above_the_caps_names_the_way_to_plan_for_growth():
    network = Network(LINKS, [Service("s", "a", "b", weight=9, max_rate=9)])
    with pytest.warns(UserWarning, match="above the caps of 1 service.*--demand weight"):
        assert lmm.upgrade(network, target=1.5, split=True).cost == 0


@pytest.mark.parametrize("paths", [3, "all"])
def test_the_method_search_uses_no_solver(monkeypatch, tmp_path, paths):
    tune(monkeypatch, "thresholds", listed_paths=1)
    services = [Service(name, "a", "b", priority=n // 3) for n, name in enumerate("pqrs")]
    with pytest.warns(UserWarning, match="--write-models"):
        routing = lmm.route(
            Network(LINKS, services), method="search", paths=paths, write_models=tmp_path
        )
    assert routing.sorted_outcomes[:3] == [3, 3, 5]
    assert routing.backend is None
    assert not list(tmp_path.iterdir())
