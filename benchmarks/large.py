"""Real backbones with all their demands: split flows, and single paths under a time limit."""

import time
from dataclasses import replace
from itertools import product
from typing import Any

import highspy
import numpy as np
from scipy.sparse import csr_array, hstack, vstack

import lmmcore as lmm
from benchmarks.setting import (
    Setting,
    by_default,
    figure,
    highs_status,
    markdown,
    ratio_cell,
    seconds_cell,
)
from lmmcore.batch.bench import Entrant, row_fields
from lmmcore.batch.families import Case
from lmmcore.batch.rows import BenchRow
from lmmcore.network.instance import Instance
from lmmcore.network.paths import with_paths
from lmmcore.runtime.options import Keywords
from lmmcore.runtime.supervisor import usable_cores

_DEMAND = 500  # in all, for each link of capacity 1000: several times what fits


def _backbone(source: str, split: bool, demand: str = "ignore") -> Case:
    network = with_paths(lmm.read_network(source, capacity=1000, demand=demand))
    name = network.name + (" split" if split else "") + (" weighted" if demand == "weight" else "")
    return Case(network.name, name, network, split)


def plain_saturation(case: Case, options: Keywords) -> dict[str, Any]:
    """The textbook loop on HiGHS: a row for each service, fixed at its cap or by a dual."""
    assert isinstance(case.problem, lmm.Network)
    start, instance = time.monotonic(), Instance.of(case.problem)
    services, paths, capacity = len(instance), len(instance.paths), instance.floats.capacity
    level = np.append(-np.ones(services), 0 * capacity)[:, None]
    matrix = hstack(
        [vstack([instance.ownership, instance.incidence.T]), csr_array(level)], format="csr"
    )
    lower = np.append(np.zeros(services), np.full(len(capacity), -np.inf))
    upper = np.append(np.full(services, np.inf), capacity)
    highs: Any = highspy.Highs()
    highs.silent()
    highs.addVars(paths + 1, np.zeros(paths + 1), np.full(paths + 1, np.inf))
    highs.addRows(len(lower), lower, upper, matrix.nnz, matrix.indptr, matrix.indices, matrix.data)
    highs.changeColCost(paths, -1)
    highs.setOptionValue("time_limit", float(options.get("time_limit") or np.inf))
    rates, caps = np.full(services, np.nan), instance.floats.ceiling
    while np.isnan(rates).any():
        highs.run()
        if (ending := highs_status(highs))["status"] != "optimal":
            return {**ending, "seconds": time.monotonic() - start}
        solution = highs.getSolution()
        value, free = solution.col_value[paths], np.isnan(rates)
        capped, priced = free & (caps <= value), np.abs(solution.row_dual[:services]) > 1e-9
        for row in np.flatnonzero(capped if capped.any() else free & priced):
            rates[row] = min(value, caps[row])
            highs.changeCoeff(row, paths, 0)
            highs.changeRowBounds(row, rates[row], np.inf)
    fields = {"status": "optimal", "proven": services, "sorted_outcomes": np.sort(rates).tolist()}
    return fields | {"seconds": time.monotonic() - start}


def _beside(ours: BenchRow, rival: BenchRow) -> list[str]:
    return [seconds_cell(rival), ratio_cell(ours, rival)]


def split(setting: Setting) -> str:
    names = ["cost266"] if setting.quick else ["polska", "germany50", "cost266", "brain"]
    sources = [setting.network] if setting.network else [f"topohub:sndlib/{n}" for n in names]
    rivals = [Entrant("saturation", "highs"), Entrant("plain loop", "highs", plain_saturation)]
    lines = []
    for source in sources:
        ours, plain = setting.run([_backbone(source, True)], rivals, time_limit=300)
        sizes = [f"{len(ours.sorted_outcomes):,}", (ours.peak_bytes or 0) // 2**20]
        lines.append([ours.group, *sizes, seconds_cell(ours), *_beside(ours, plain)])
    header = ["network", "services", "peak MiB", "lmmcore (s)", "plain loop (s)", "ratio"]
    return markdown(header, lines)


def _with_gravity(name: str, paths: int) -> lmm.Network:
    """Each node has a random mass, and a demand is capped at the product of its ends' masses."""
    network = lmm.read_network(
        f"topohub:topozoo/{name}", capacity=1000, links="duplex", all_pairs=True
    )
    masses = np.random.default_rng(0).exponential(size=len(network.nodes))
    mass = dict(zip(network.nodes, masses.tolist(), strict=True))
    scale = _DEMAND * len(network.links) / len(network.services)
    services = [
        replace(s, max_rate=round(scale * mass[s.source] * mass[s.target], 6))
        for s in network.services
    ]
    return with_paths(replace(network, services=services), paths or "all")


def on_all_paths(case: Case, options: Keywords) -> dict[str, Any]:
    assert isinstance(case.problem, lmm.Network)
    return row_fields(lmm.route(case.problem, split=True, paths="all", **by_default(options)))


def wan(setting: Setting) -> str:
    names = ["Geant2012"] if setting.quick else ["Geant2012", "Uninett2010", "TataNld"]
    lines = []
    for name, paths in product(names, (4, 16, 0)):
        network = _with_gravity(name, paths)
        case = Case(name, f"{name} on {paths or 'all'} paths", network, True)
        rivals = [Entrant("saturation", "highs"), Entrant("plain loop", "highs", plain_saturation)]
        rivals = rivals[: 1 + (paths == 4)] if paths else [Entrant("all", "highs", on_all_paths)]
        ours, *plain = setting.run([case], rivals, time_limit=3 * setting.time_limit)
        sizes = [f"{len(network.services):,}", paths or "all", (ours.peak_bytes or 0) // 2**20]
        slow = _beside(ours, plain[0]) if plain else ["", ""]
        lines.append([name, *sizes, seconds_cell(ours), *slow])
    header = ["network", "services", "paths", "peak MiB", "lmmcore (s)", "plain loop (s)", "ratio"]
    return markdown(header, lines)


def within_gap(case: Case, options: Keywords) -> dict[str, Any]:
    assert isinstance(case.problem, lmm.Network)
    return row_fields(lmm.route(case.problem, gap=0.01, **by_default(options)))


def _duration(row: BenchRow) -> str:
    return row.status if row.seconds is None else figure(row.seconds)


def single_path(setting: Setting) -> str:
    names = ["abilene"] if setting.quick else ["polska", "abilene", "germany50", "cost266", "brain"]
    entrants, lines = [Entrant("auto"), Entrant("gap 1%", "highs", within_gap)], []
    for name, demand in product(names, ("ignore", "weight")):
        case = _backbone(f"topohub:sndlib/{name}", False, demand)
        row, banded = setting.run([case], entrants, 10, threads=usable_cores())
        ranked = row.sorted_outcomes
        gap = "" if row.bound is None else f"{1 - ranked[row.proven] / row.bound:.2%}"
        ended = "-" if banded.status == "time_limit" else _duration(banded)
        default = [_duration(row), f"{row.proven:,}", gap]
        peak = max(row.peak_bytes or 0, banded.peak_bytes or 0) // 2**20
        lines.append([name, demand, f"{len(ranked):,}", peak, ended, *default])
    header = ["network", "volumes", "services", "peak MiB", "to a gap of 1% (s)"]
    return markdown([*header, "default (s)", "proved", "gap at the next"], lines)
