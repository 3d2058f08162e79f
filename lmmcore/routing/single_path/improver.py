"""Better routings by rerouting and local search, and bounds from the split-flow optimum."""

from dataclasses import replace
from functools import cached_property
from itertools import count, islice

import numpy as np

from lmmcore.kernels.arrays import Ints
from lmmcore.kernels.background import Part, is_ready
from lmmcore.network.table import where_rows
from lmmcore.routing.multipath.saturation import FairSplit
from lmmcore.routing.single_path.few_changes import ChangeLimit, FewChanges
from lmmcore.routing.single_path.fitting import Cover, Demand, Verdict, fit, overloads
from lmmcore.routing.single_path.local_search import LocalSearch
from lmmcore.routing.single_path.proof import Proof
from lmmcore.routing.single_path.rerouter import Rerouter
from lmmcore.tolerances import RESIDUAL


class Improver:
    def __init__(self, proof: Proof, random: Ints) -> None:
        self._tuning = proof.overall.context.parameters.single_path
        self._proof = proof
        self._search = LocalSearch(
            proof.instance, random, proof.overall.context.supervisor.stop_flag
        )
        self._passes = count(1)

    def improve(self, moves: int) -> None:
        """Local search from the best routing."""
        proof = self._proof
        assert proof.best is not None
        found = self._search.improved(proof.best.routing, moves)
        if found != proof.best.routing:
            proof.offer(found)

    def fit_minimum_rates(self) -> None:
        """Ask a solver for a first routing, where the search's dense tables would not fit."""
        proof, instance = self._proof, self._proof.instance
        rates = [
            floor * weight for floor, weight in zip(instance.floor, instance.weight, strict=True)
        ]
        demand = Demand(np.array(rates, float), np.ones(len(instance.paths), bool))
        near, covers = instance.shortest_paths(), list[Cover]()
        while True:
            found = fit(instance, demand, covers, near, proof.overall.context, None)
            if isinstance(found, Verdict) or proof.offer(found):
                return
            covers += overloads(instance, found, rates)

    @cached_property
    def _rerouter(self) -> Rerouter:
        instance, context = self._proof.instance, self._proof.overall.context
        arrays, start = instance.arrays, instance.incidence[(today := instance.shortest_paths())]
        if instance.changed is not None:
            paths = where_rows(instance.changes[today] == 0, start)
            counted = instance.ownership @ instance.changes > 0
            limit = ChangeLimit(paths, counted, instance.most_changes)
            return FewChanges(arrays, None, start, limit, context)
        start = replace(arrays, lengths=arrays.thinness).shortest
        return Rerouter(arrays, None, start, context.options.seed, context.supervisor.stop_flag)

    def reroute(self) -> None:
        """One more pass of rerouting, from the best routing."""
        if not is_ready(Part.REROUTING):
            return
        proof, rerouter, instance = self._proof, self._rerouter, self._proof.instance
        settled = -1.0
        if proof.best is not None:
            rerouter.offer(instance.incidence[proof.best.routing])
            settled = (
                float(proof.ranked[proof.proven - 1]) * (1 + RESIDUAL) if proof.proven else -1.0
            )
        if rerouter.fit_minimum_rates():
            for _ in rerouter.sweep(next(self._passes), settled):
                pass
            found = instance.arrays.listed.numbers_of(rerouter.rows).tolist()
            if proof.best is None or found != proof.best.routing:
                proof.offer(found)

    def price_links(self, ahead: bool) -> None:
        """The split optimum's link prices bound the open position, and `ahead` later ones too."""
        split = FairSplit(self._proof.instance.arrays, self._proof.overall.context, threads=1)
        for step in islice(split.states(), self._tuning.split_levels):
            if step.prices.any():
                self._proof.add_prices(step.proven, step.prices)
                if not ahead and step.proven > self._proof.proven:
                    return
