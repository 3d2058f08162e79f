"""What every engine is given beside its problem."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from importlib import import_module
from typing import Protocol, TypeVar, Unpack
from weakref import ref

from lmmcore import parameters
from lmmcore.backend import registry
from lmmcore.errors import SolverError
from lmmcore.runtime.deadline import Clock, Deadline
from lmmcore.runtime.log import Log, logger
from lmmcore.runtime.options import Keywords, Options
from lmmcore.runtime.outcome import SolveOutcome, Statistics
from lmmcore.runtime.plan import NAMES, Means, Step
from lmmcore.runtime.scheduler import ALL, Scheduler, Slot
from lmmcore.runtime.solvers import Solvers
from lmmcore.runtime.supervisor import Supervisor, usable_cores
from lmmcore.runtime.termination import Fault, Incomplete, NoOptimum, Reason, Stopped, UserLimit

S = TypeVar("S")


class Owner(Protocol):
    """Of what is proved: an incumbent, or several that are counted as one."""

    @property
    def proven(self) -> int: ...


def _proven(owners: Sequence[Owner]) -> int:
    return owners[-1].proven if owners else 0


class Context:
    def __init__(self, options: Options, total: int, parent: "Context | None" = None) -> None:
        """For a problem with `total` positions. A part of a solve has that as its `parent`."""
        self.options, self.total = options, total
        self.wanted = min(total, options.worst or total)  # positions to be proved
        self.parameters: parameters.Parameters = parent.parameters if parent else parameters.DEFAULT
        self.clock: Clock = parent.clock if parent else Clock()
        self.plan: list[Step] = []
        self.later: Sequence[Step] = ()  # the analyses, which join the first plan
        owners = self._owners = list[Owner]()
        self.is_shown = self.wants_bound = parent is None
        self._deadline = deadline = Deadline(options.time_limit, self.clock)
        self.scheduler = Scheduler(deadline)
        self.solvers: Solvers = Solvers(options, self.clock, parent.solvers if parent else None)
        self.log = Log(total, deadline, options.progress, lambda: _proven(owners))
        self.supervisor = Supervisor(deadline, self.solvers, self.log)

    def step(self, slot: Slot) -> "Context":
        """For the next part of this solve, with its plan so far. The user sees its progress."""
        limit = self.scheduler.seconds_for(slot)
        step = Context(replace(self.options, time_limit=limit), self.total, self)
        step.plan, step.is_shown = list(self.plan), self.is_shown
        return step

    def aside(self, total: int, slot: Slot = ALL, **changes: Unpack[Keywords]) -> "Context":
        """For another problem, solved in silence. This solve's work may be over by then."""
        limit = self.scheduler.seconds_for(slot)
        own = Keywords(time_limit=limit, worst=None, progress=None) | changes
        return Context(replace(self.options, **own), total, self)

    def child(self, total: int, slot: Slot = ALL, **changes: Unpack[Keywords]) -> "Context":
        """As `aside`, within this solve's work, and so stopped with it."""
        child = self.aside(total, slot, **changes)
        self.supervisor.children.append(ref(child.supervisor))
        self.check()
        return child

    @property
    def means(self) -> Means:
        options = self.options
        return Means(
            method=options.method,
            backend=self.solvers.name,
            named=bool(registry.named(options.backend)),
            able=self.solvers.capabilities(),
            threads=options.threads,
            cores=options.threads or usable_cores(),
            seconds=self.remaining,
            thresholds=self.parameters.thresholds,
        )

    def begin(self, plan: Sequence[Step]) -> None:
        steps, self.later = [*plan, *self.later], ()
        self.plan += steps
        for step in steps if self.is_shown else ():
            logger.info("plan: %s%s, since %s", "try " if step.may_decline else "", *step[:2])

    def runs(self, name: str) -> bool:
        assert name in NAMES, name
        return any(step.name == name for step in self.plan)

    def solve(self, problem: object, plan: Sequence[Step]) -> SolveOutcome[S]:
        self.begin(plan)
        return self.run(problem, plan)

    def run(self, problem: object, plan: Sequence[Step]) -> SolveOutcome[S]:
        """The first engine of the plan that does not decline."""
        reserved = dict(self._deadline.reserved)
        for step in (step for step in plan if step.module):
            with self.clock.paused():  # some engines load Numba, which is slow
                engine = import_module(f"lmmcore.{step.module}")
            found: SolveOutcome[S] | None = engine.solve(problem, self)
            if found is not None:
                self._deadline.reserved = reserved  # what it kept for its own end is free again
                return found
        raise AssertionError("the last engine of a plan may not decline")

    def watch(self, owner: Owner) -> None:
        """From now on `done` and the log go by what this has proved."""
        self._owners.append(owner)

    def execute(self, work: Callable[[], None], second_core: bool = False) -> None:
        """Do an engine's work until it ends, time runs out or the user interrupts."""
        beside = [self.scheduler.second_core(self.supervisor.stopped)] if second_core else []
        self.supervisor.execute(work, *beside)

    @property
    def seconds(self) -> float:
        return self._deadline.seconds

    @property
    def remaining(self) -> float | None:
        return self._deadline.remaining

    @property
    def done(self) -> bool:
        return _proven(self._owners) >= self.wanted

    @property
    def is_refuted(self) -> bool:
        return isinstance(self.supervisor.ending, NoOptimum)

    def check(self) -> None:
        """Raise Stopped once the solve is over."""
        self.supervisor.check()

    def attempt(self, work: Callable[[], None]) -> Reason:
        """Execute work whose caller can do without it, so that a solver's failure is no error."""
        self.execute(work)
        try:
            return self.outcome("", True, 0).reason
        except SolverError:
            return Reason.SOLVER_FAULT

    def outcome(
        self,
        method: str,
        solution: S | None,
        proven: int,
        bound: float | None = None,
        finished: bool = False,
    ) -> SolveOutcome[S]:
        """How the work ended. Raises what a worker raised.

        With `finished`, nothing was left to do once every position was proved.
        """
        reason, message = self._reason(
            solution is not None, proven, finished and proven == self.total
        )
        if method:
            self.log.note(f"{method} ends: {reason.value}", proven)
        ending, solvers = self.supervisor.ending, self.solvers
        backend = solvers.name if solvers.used else None
        statistics = Statistics(method, backend, self.seconds, list(self.log.stages))
        if isinstance(ending, NoOptimum):
            return SolveOutcome(reason, message, None, 0, statistics, culprits=ending.names)
        if solution is None:
            return SolveOutcome(reason, message, None, 0, statistics)
        bound = bound if proven < self.total else None
        return SolveOutcome(reason, message, solution, proven, statistics, bound)

    def _reason(self, solved: bool, proven: int, finished: bool) -> tuple[Reason, str]:
        ending, backend = self.supervisor.ending, self.solvers.name
        nothing = "" if solved else " before any solution was found"
        if isinstance(ending, NoOptimum | Incomplete):
            return ending.reason, str(ending)
        if isinstance(ending, KeyboardInterrupt):
            return Reason.INTERRUPTED, f"stopped by the user{nothing}"
        if isinstance(ending, Stopped) and not finished:
            return Reason.TIME_LIMIT, f"time ran out{nothing}"
        if isinstance(ending, UserLimit):
            limit = f"a limit in its options ({ending})"
            return Reason.SIZE_LIMIT, f"{backend} stopped at {limit}{nothing}"
        if isinstance(ending, SolverError) and solved:
            return Reason.SOLVER_FAULT, str(ending)
        if isinstance(ending, Fault):
            message = f"the solver {backend} failed every retry: {ending}"
            if self.options.solver_options:
                message += "; its options may be the cause"
            if not solved:
                raise SolverError(message)
            return Reason.SOLVER_FAULT, message
        if ending is not None and not isinstance(ending, Stopped):
            raise ending
        if proven == self.total:
            return Reason.OPTIMAL, ""
        if proven >= self.wanted:
            return Reason.WORST_PROVED, f"stopped after the {self.wanted} worst positions, as asked"
        return Reason.GRID_LIMIT, "the grid may miss values of the optimum"
