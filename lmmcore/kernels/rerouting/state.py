"""The fairest paths so far, the paths being tried, and the loads of those."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from lmmcore.kernels.arrays import Int, Ints, Reals
from lmmcore.kernels.jit import kernel, light
from lmmcore.kernels.rerouting.cheapest import CAPACITY, FIXED, RISING, Workspace
from lmmcore.kernels.rerouting.filling import BETTER, fill
from lmmcore.kernels.rerouting.layout import Paths, Shares


class State(NamedTuple):
    """The fairest paths so far with their outcomes, and the paths being tried."""

    best: Paths
    outcomes: Reals
    ranked: Reals
    trial: Paths
    trial_outcomes: Reals
    trial_ranked: Reals
    rates: Reals  # by service, FIXED and RISING
    loads: Reals  # by link, of the trial
    order: Ints
    random: Ints

    @classmethod
    def of(cls, rows: csr_array, longest: int, seed: int) -> "State":
        """With no fairest paths yet: any on which the minimum rates fit are fairer."""
        (services, links), paths = rows.shape, Paths.of(rows, longest)
        outcomes, ranked, *tried = np.full((4, services), -1.0)
        trial = Paths.of(rows, longest), tried[0], tried[1]
        loads = np.zeros((services, 2)), np.zeros((links, 5))
        order, random = np.zeros(services, np.int64), np.array([seed], np.int64)
        return cls(paths, outcomes, ranked, *trial, *loads, order, random)


@light
def copy_paths(source: Paths, target: Paths) -> None:
    for service in range(len(source.hops)):
        target.hops[service] = source.hops[service]
        for step in range(source.hops[service]):
            target.links[service, step] = source.links[service, step]


@light
def place(state: State, service: Int, sign: float) -> None:
    for step in range(state.trial.hops[service]):
        link = state.trial.links[service, step]
        state.loads[link, FIXED] += sign * state.rates[service, FIXED]
        state.loads[link, RISING] += sign * state.rates[service, RISING]


@light
def open_level(shares: Shares, state: State, settled: float) -> float:
    """The lowest outcome above `settled` that is not a cap."""
    level = np.inf
    for service in range(len(state.outcomes)):
        outcome = state.outcomes[service]
        if settled < outcome < min(level, shares.ceiling[service]):
            level = outcome
    return level


@light
def load(shares: Shares, state: State, settled: float, level: float) -> None:
    """Settled services keep their outcomes, and the others get the level, within their limits."""
    for link in range(len(shares.capacity)):
        state.loads[link, FIXED] = state.loads[link, RISING] = 0.0
        state.loads[link, CAPACITY] = shares.capacity[link]
    for service in range(len(state.outcomes)):
        floor, ceiling = shares.floor[service], shares.ceiling[service]
        outcome = state.outcomes[service]
        rises = outcome > settled and floor <= level < ceiling
        outcome = min(max(level, floor), ceiling) if outcome > settled else outcome
        state.rates[service, FIXED] = 0.0 if rises else outcome * shares.weight[service]
        state.rates[service, RISING] = outcome * shares.weight[service] if rises else 0.0
        place(state, service, 1.0)


@light
def take_found(trial: Paths, service: Int, hops: Int, work: Workspace) -> bool:
    """Put the service on the path in the workspace, if there is one and its row holds that."""
    if not 0 < hops <= trial.links.shape[1]:
        return False
    trial.hops[service] = hops
    for step in range(hops):
        trial.links[service, step] = work.path[step]
    return True


@kernel
def keep_if_fairer(shares: Shares, state: State) -> bool:
    """Make the trial the best, if it is."""
    if fill(shares, state.trial, state.ranked, state.trial_outcomes, state.trial_ranked) != BETTER:
        return False
    copy_paths(state.trial, state.best)
    for at in range(len(state.ranked)):
        state.outcomes[at], state.ranked[at] = state.trial_outcomes[at], state.trial_ranked[at]
    return True
