"""Load the compiled code from its cache, or have it compiled beside the solve."""

import os
import time
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from lmmcore.kernels.background import Part, compile_beside, is_ready
from lmmcore.kernels.jit import cache_folder, runs_from_cache
from lmmcore.kernels.packing import branching, fullness, tightening
from lmmcore.network.instance import Instance
from lmmcore.network.model import Link, Network, Service
from lmmcore.routing.problem import RoutingProblem
from lmmcore.routing.single_path.local_search import LocalSearch
from lmmcore.routing.single_path.rerouter import Rerouter, widest_paths
from lmmcore.routing.single_path.shortener import Shortener
from lmmcore.runtime.context import Context
from lmmcore.runtime.scheduler import POLL


def _load_local_search() -> None:
    one = Fraction(1)
    instance = Instance([one], [one], [0 * one], [None], [(0,)], np.arange(2))
    LocalSearch(instance, np.ones(1, np.int64), np.zeros(1, np.uint8)).improved([0], 0)


def _load_rerouting() -> None:
    links = [Link("x", "a", "b", 1, length=1), Link("y", "a", "b", 1, length=2)]
    problem = RoutingProblem(Network(links, [Service("s", "a", "b", [["x"], ["y"]])]), False)
    arrays, network, stop = problem.arrays, problem.network, np.zeros(1, np.uint8)
    widest_paths(arrays, network)
    Shortener(problem, stop, compiled=lambda: True).shortened(arrays.listed.rows[[1]])
    rerouter = Rerouter(arrays, network, arrays.shortest, 0, 1 + stop)
    rerouter.aim(-1.0, next(rerouter.lifting()), 0)


def _load_search() -> None:
    line, stop, flags = np.ones(1, np.int64), np.zeros(1, np.uint8), np.ones((1, 1), bool)
    fullness.fillable(flags, line, line, line, line, flags[0], line, 0)
    core = tightening.tighten(line[None], line, np.arange(2))
    branching.pack(branching.search_of(core, np.ones(1)), 0, line, stop)


_LOADERS = {
    Part.LOCAL_SEARCH: _load_local_search,
    Part.REROUTING: _load_rerouting,
    Part.SEARCH: _load_search,
}
_loaded: set[Part] = set()


def load_all() -> None:
    for load in _LOADERS.values():
        load()


def serve(names: Sequence[str]) -> None:
    """The compiling process's side."""
    for name in names:
        _LOADERS[Part(name)]()
        os.write(1, b".")
    os._exit(0)


def _is_loaded(part: Part) -> bool:
    cached = cache_folder(branching.pack) is not None
    if part not in _loaded and cached and is_ready(part) and runs_from_cache(_LOADERS[part]):
        _loaded.add(part)
    return part in _loaded


def _load(context: Context, useful: Sequence[Part], needed: Sequence[Part]) -> None:
    missing = [part for part in dict.fromkeys([*needed, *useful]) if not _is_loaded(part)]
    if missing:
        context.log.report("compiling")
    folder = cache_folder(branching.pack)
    if folder is None or context.means.must_compile:
        needed = missing
    else:
        compile_beside([part for part in missing if part not in needed], __name__, folder)
    for part in (part for part in missing if part in needed):
        while not is_ready(part):
            time.sleep(POLL)
        _LOADERS[part]()
        _loaded.add(part)


def load_kernels(context: Context, useful: Sequence[Part], needed: Sequence[Part] = ()) -> None:
    """Off the clock. It waits for the `needed` parts; the others have stand-ins until they come."""
    context.supervisor.prepare(lambda: _load(context, useful, needed))


def load_planned(context: Context, needed: Sequence[Part] = ()) -> None:
    load_kernels(context, [part for part in Part if context.runs(f"compiled {part.value}")], needed)


def shortener_for(problem: RoutingProblem, context: Context) -> Shortener:
    """Plain Python stands in for its kernel, unless the plan has that loaded."""
    planned = context.runs("compiled rerouting")
    return Shortener(
        problem, context.supervisor.stop_flag, lambda: planned and _is_loaded(Part.REROUTING)
    )
