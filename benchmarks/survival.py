"""The cheapest upgrade that survives any one link failure, beside one large LP."""

import time

import highspy
import numpy as np
from scipy.sparse import block_diag, csr_array, eye_array, hstack, kron, vstack

import lmmcore as lmm
from benchmarks.setting import Setting, by_default, highs_status, markdown, ratio_cell, seconds_cell
from lmmcore.batch.bench import Entrant
from lmmcore.batch.families import Case
from lmmcore.runtime.options import Keywords

_CAPACITY = {"polska": 1_000, "geant": 240_000, "cost266": 46_000, "germany50": 88}


def _fields(status: str, cost: float, seconds: float) -> dict[str, object]:
    """The cost stands as the one outcome, so that entrants who disagree are named."""
    proved = [-cost] if status == "optimal" else []
    return {"status": status, "proven": len(proved), "sorted_outcomes": proved, "seconds": seconds}


def decomposition(case: Case, options: Keywords) -> dict[str, object]:
    assert isinstance(case.problem, lmm.Network)
    plan = lmm.upgrade(
        case.problem, target=1, survive="links", split=True, paths="all", **by_default(options)
    )
    return _fields(plan.status, plan.cost, plan.seconds)


def one_large_lp(case: Case, options: Keywords) -> dict[str, object]:
    """A flow from each source on each arc, for each failure. No link may be a bridge."""
    assert isinstance(case.problem, lmm.Network)
    start, links, nodes = time.monotonic(), case.problem.links, list(case.problem.nodes)
    count, incidence = len(links), np.zeros((len(nodes), len(links)))
    for at, link in enumerate(links):
        incidence[[nodes.index(link.source), nodes.index(link.target)], at] = 1, -1
    traffic = np.zeros((len(nodes), len(nodes)))
    for service in case.problem.services:
        traffic[nodes.index(service.source), nodes.index(service.target)] += service.weight
    supply = (np.diag(traffic.sum(axis=1)) - traffic)[traffic.any(axis=1)]
    balance = kron(eye_array(len(supply)), csr_array(np.hstack([incidence, -incidence])))
    flows = vstack([balance, hstack([eye_array(count)] * 2 * len(supply))])
    bought = vstack([csr_array((supply.size, count)), -eye_array(count)])
    matrix = hstack([vstack([bought] * count), block_diag([flows] * count)], format="csr")
    lower = np.tile(np.append(supply, np.full(count, -np.inf)), count)
    upper = np.tile(np.append(supply, [link.capacity for link in links]), count)
    failed = np.tile(np.eye(count), 2 * len(supply)).ravel()
    most = np.append(np.full(count, np.inf), np.where(failed, 0, np.inf))
    highs = highspy.Highs()
    highs.silent()
    highs.addVars(len(most), np.zeros(len(most)), most)
    highs.addRows(len(lower), lower, upper, matrix.nnz, matrix.indptr, matrix.indices, matrix.data)
    for at, link in enumerate(links):
        highs.changeColCost(at, link.cost)
    highs.setOptionValue("time_limit", float(options.get("time_limit") or np.inf))
    highs.run()
    ending = highs_status(highs)
    return _fields(ending["status"], highs.getObjectiveValue(), time.monotonic() - start) | ending


def link_failures(setting: Setting) -> str:
    rivals = [Entrant("cuts", "highs", decomposition), Entrant("one LP", "highs", one_large_lp)]
    lines = []
    for name, capacity in list(_CAPACITY.items())[: 1 if setting.quick else None]:
        network = lmm.read_network(f"topohub:sndlib/{name}", capacity=capacity, demand="weight")
        case = Case(name, f"{name} surviving", network, True)
        ours, plain = setting.run([case], rivals, time_limit=6 * setting.time_limit)
        sizes = [len(network.links), f"{len(network.services):,}"]
        lines.append(
            [name, *sizes, seconds_cell(ours), seconds_cell(plain), ratio_cell(ours, plain)]
        )
    return markdown(["network", "links", "services", "lmmcore (s)", "one LP (s)", "ratio"], lines)
