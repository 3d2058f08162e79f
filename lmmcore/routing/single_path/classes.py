"""Single paths for priority classes: an engine routes each in turn, beside the earlier ones' rates.

Services of an earlier class may be able to swap their outcomes. Unless that is ruled out, a later
class is proved only by its caps, or on a small network by a model in which they can.
"""

from dataclasses import replace
from fractions import Fraction

import numpy as np
from scipy.sparse import csr_array, vstack

from lmmcore.ir.problem import Problem
from lmmcore.ir.program import Indices, widened
from lmmcore.kernels.background import Part
from lmmcore.lexicographic import dispatch as models
from lmmcore.lexicographic.priorities import locked
from lmmcore.network.flows import Filled, Flows
from lmmcore.network.instance import in_order
from lmmcore.network.paths import shortest_by
from lmmcore.network.table import named_paths, where_rows
from lmmcore.network.today import Today
from lmmcore.network.waterfill import ClassFilling, filled_by_class
from lmmcore.numerics.order import first_difference
from lmmcore.routing import dispatch
from lmmcore.routing.flow_model import FlowModel
from lmmcore.routing.problem import Routed, RoutedFlows, RoutingProblem, explained
from lmmcore.routing.single_path.loading import load_planned
from lmmcore.runtime import scheduler
from lmmcore.runtime.context import Context
from lmmcore.runtime.incumbent import Incumbent
from lmmcore.runtime.termination import Incomplete, Reason
from lmmcore.tolerances import PROMISE


class _ClassByClass:
    def __init__(self, problem: RoutingProblem, context: Context) -> None:
        self._problem, self._context = problem, context
        self._classes = problem.amounts.claims.classes
        self.incumbent = Incumbent[ClassFilling](lambda new, old: new.ranked >= old.ranked)
        self._pinned = np.zeros(context.total, bool)  # to their paths, being of an unproved class
        self._ending: Routed | None = None  # of the first class that is not proved
        self.gaps: list[float | None] = []

    def offer(self, rows: csr_array) -> None:
        if standing := filled_by_class(self._problem.instance, rows, self._classes):
            self.incumbent.offer(standing)

    def work(self) -> None:
        problem, context = self._problem, self._context
        self._rows = problem.first_paths(
            shortest_by(problem.network, problem.network.scaled_lengths)
        )
        self.offer(self._rows)
        if problem.start:
            self.offer(problem.amounts.listed.rows[np.array(problem.start)])
        before, unique = 0, True
        for turn, members in enumerate(self._classes):
            proven, bound = self._take_turn(turn, before, unique)
            if self.incumbent.proven == before:
                self.incumbent.prove(before + proven, bound)
            assert self.incumbent.best is not None
            worst = float(self.incumbent.best.ranked[before])
            context.log.record("worst outcome of a class", worst)
            if context.done:
                return
            before, unique = before + len(members), unique and self._is_unique(members)
            self._pinned[members] = self.incumbent.proven < before
        if self._ending is not None:
            self._ending.pass_on()
        raise Incomplete(
            Reason.SIZE_LIMIT,
            "a later class is the fairest beside these rates of the earlier ones, but those "
            "services might swap their outcomes",
        )

    def _take_turn(self, turn: int, before: int, unique: bool) -> tuple[int, float | None]:
        """The positions of this class that are proved if all before it are, and a bound."""
        members, at_stake = self._classes[turn], self.incumbent.proven == before
        if self._at_caps(members, before) == len(members):
            self.gaps.append(0.0)
            return len(members), None
        start = self.incumbent.best
        found, proven = self._route(turn, before)
        best = self.incumbent.best
        if best is None:
            found.pass_on()
        assert best is not None
        if start and best.ranked[:before] != start.ranked[:before]:
            self.gaps.append(None)  # the gaps were proved beside other rates
        self.gaps.append(0.0 if found.reason == Reason.OPTIMAL else found.gap)
        if self._ending is None and found.reason != Reason.OPTIMAL:
            self._ending = found
        capped = self._at_caps(members, before)
        if at_stake and unique:
            return max(proven, capped), found.bound if capped <= proven < len(members) else None
        if at_stake and capped < len(members) and not self._problem.gap:
            return max(capped, self._with_swaps(turn, before)), None
        return capped, None

    def _at_caps(self, members: Indices, before: int) -> int:
        """How many of the class's first positions are its lowest caps."""
        best, ceiling = self.incumbent.best, self._problem.instance.ceiling
        caps = in_order([cap for at in members.tolist() if (cap := ceiling[at]) is not None])
        values = best.ranked[before:] if best else []
        met = [cap == value for cap, value in zip(caps, values, strict=False)]
        return [*met, False].index(False)

    def _is_unique(self, members: Indices) -> bool:
        """With one water level, no other outcomes of these services have the same sorted vector."""
        best, instance = self.incumbent.best, self._problem.instance
        assert best is not None
        own = {at: best.outcomes[at] for at in members.tolist()}
        level = min((x for at, x in own.items() if x != instance.ceiling[at]), default=None)
        return level is None or all(x == instance.outcome(at, level) for at, x in own.items())

    def _route(self, turn: int, before: int) -> tuple[Routed, int]:
        """Route one class beside the others, which keep their rates or wait at their least."""
        context, members, best = self._context, self._classes[turn], self.incumbent.best
        values = list(self._problem.instance.floor)
        for at in (at for earlier in self._classes[:turn] for at in earlier.tolist()):
            assert best is not None
            values[at] = best.outcomes[at]
        others = np.setdiff1d(np.flatnonzero(np.array(values, bool)), members)
        involved, rows = np.append(members, others), best.rows if best else self._rows
        today = self._problem.today
        if today and today.most_changes is not None:  # those that carry nothing waste no change
            absent = ~np.isin(np.arange(context.total), involved)
            rows = where_rows(absent, self._rows, rows)
            forced = today.changed(self._problem.network, np.arange(context.total), rows) & absent
            today = replace(today, most_changes=today.most_changes - int(forced.sum()))
        held = {len(members) + n: values[at] for n, at in enumerate(others.tolist())}
        part = self._part(involved, rows[involved], held, best is not None, today)
        slot = scheduler.HANDOVER if turn + 1 == len(self._classes) else scheduler.PRIORITY_CLASS
        # An earlier class may be left unproved, although it holds all the positions asked for.
        worst = max(context.wanted - before, 1) + len(held) if context.options.worst else None
        found = dispatch.solve(part, context.child(len(involved), slot, worst=worst))
        if found.solution is None:
            return found, 0
        order = np.arange(context.total)
        order[involved] = context.total + np.arange(len(involved))
        self.offer(vstack([rows, found.solution.rows], format="csr")[order])
        # Among equal outcomes, the proved positions may be those of the services that are held.
        outcomes = found.solution.outcomes
        counted = np.lexsort((np.arange(len(outcomes)) < len(members), outcomes)) < len(members)
        proven = int(counted[: found.proven].sum())
        # The bound is on a held service's position, unless all that are left lie beyond it.
        rest = np.sort(outcomes[len(members) :])[found.proven - proven :]
        clear = found.bound is not None and (rest > found.bound).all()
        return found if clear else replace(found, bound=None), proven

    def _part(
        self,
        involved: Indices,
        rows: csr_array,
        held: dict[int, Fraction],
        fits: bool,
        today: Today | None,
    ) -> RoutingProblem:
        """If they fit, `rows` are the start."""
        network, services = self._problem.network, []
        paths = named_paths(rows, [link.id for link in network.links])
        for number, (at, path) in enumerate(zip(involved.tolist(), paths, strict=True)):
            service = replace(network.services[at], priority=None)
            if number in held:
                rate = float(held[number] * self._problem.instance.weight[at])
                service = replace(service, min_rate=rate, max_rate=rate)
            services.append(replace(service, paths=[path]) if self._pinned[at] else service)
        gap, network = self._problem.gap, replace(network, services=services)
        short = self._problem.short and bool(gap)  # without a gap, that is done once at the end
        part = RoutingProblem(network, False, gap=gap, today=today, short=short, held=held)
        if not fits:
            return part
        if part.amounts.listed.counts.all():
            return replace(part, start=part.amounts.listed.numbers_of(rows).tolist())
        return replace(part, start_flows=Filled(Flows.whole(rows), part.amounts.claims.floor))

    def _with_swaps(self, turn: int, before: int) -> int:
        """Solve for the class with only the earlier ones' sorted vectors held."""
        problem, context, best = self._problem, self._context, self.incumbent.best
        listed, members = problem.amounts.listed, self._classes[turn]
        small = (
            listed.counts.all()
            and listed.rows.shape[0] <= context.parameters.thresholds.swapping_paths
        )
        if not (best and small and context.solvers.capabilities().integers):
            return 0
        model = FlowModel(problem.network, problem.instance, False)
        program, outcomes = model.problem.program, model.problem.outcomes
        for earlier in self._classes[:turn]:
            values = np.array([best.outcomes[at] for at in earlier.tolist()], float)
            program = locked(program, (outcomes.of(earlier), values), 0)
        own = outcomes.of(members)
        own = replace(own, matrix=widened(own.matrix, len(program.columns)))
        child = context.child(len(members), scheduler.SWAPS, method="levels", grid=None)
        found = models.solve(Problem(program, own), child)
        if found.solution is None:
            return 0
        point = found.solution.point[: len(model.problem.program.columns)]
        self.offer(listed.rows[np.array(model.routing_of(point))])
        assert self.incumbent.best is not None
        ours = np.array(self.incumbent.best.ranked[before : before + found.proven], float)
        theirs = np.sort(found.solution.outcomes)[: found.proven]
        return first_difference(theirs, ours, PROMISE / 2)


def solve(problem: RoutingProblem, context: Context) -> Routed:
    turns = _ClassByClass(problem, context)
    context.watch(turns.incumbent)
    load_planned(context, [] if problem.amounts.listed.counts.all() else [Part.REROUTING])
    context.execute(turns.work)
    best, proven, bound = turns.incumbent.snapshot()
    found = explained(context.outcome("classes", best, proven, bound, finished=True))
    if best is None:
        return found.with_solution(None)
    outcomes = np.array(best.outcomes, float)
    weighed = zip(best.outcomes, problem.instance.weight, strict=True)
    rates = np.array([outcome * weight for outcome, weight in weighed], float)
    gaps = [gap for gap in turns.gaps if gap is not None]
    complete = len(gaps) == len(turns.gaps) == len(problem.amounts.claims.classes)
    found = replace(found, gap=(max(gaps) or None) if complete else None)
    return found.with_solution(RoutedFlows(np.arange(len(rates)), best.rows, rates, outcomes))
