"""What every engine is given beside its problem."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self, TypeVar

from lmmcore import parameters
from lmmcore.errors import SolverError
from lmmcore.parameters import Parameters
from lmmcore.runtime.deadline import Deadline
from lmmcore.runtime.log import Log
from lmmcore.runtime.options import Options
from lmmcore.runtime.outcome import SolveOutcome, Statistics
from lmmcore.runtime.solvers import Solvers
from lmmcore.runtime.supervisor import Supervisor
from lmmcore.runtime.termination import Fault, Incomplete, NoOptimum, Reason, Stopped, UserLimit

S = TypeVar("S")


@dataclass(frozen=True)
class Context:
    options: Options
    parameters: Parameters
    total: int  # positions
    wanted: int  # of those, to be proved
    deadline: Deadline
    solvers: Solvers
    log: Log
    supervisor: Supervisor
    wants_bound: bool = True

    @classmethod
    def of(cls, options: Options, total: int) -> Self:
        deadline = Deadline(options.time_limit)
        solvers, log = Solvers(options, deadline), Log(total, deadline, options.progress)
        parts = deadline, solvers, log, Supervisor(deadline, solvers, log)
        return cls(options, parameters.DEFAULT, total, min(total, options.worst or total), *parts)

    @classmethod
    def aside(cls, options: Options, seconds: float, total: int = 0) -> Self:
        """For a short solve with a clock of its own, and the user's other options."""
        return cls.of(replace(options, time_limit=seconds, progress=None), total)

    def child(self, total: int, worst: int | None = None, seconds: float | None = None) -> Self:
        """For a solve within this one's work. It has the time that is left, and stops with it."""
        limit = min((one for one in (seconds, self.remaining) if one is not None), default=None)
        child = self.of(replace(self.options, time_limit=limit, worst=worst, progress=None), total)
        self.supervisor.on_stop[:], child.solvers.parent = [child.supervisor.signal], self.solvers
        self.check()
        return replace(child, parameters=self.parameters, wants_bound=False)

    @property
    def seconds(self) -> float:
        return self.deadline.seconds

    @property
    def remaining(self) -> float | None:
        return self.deadline.remaining

    @property
    def done(self) -> bool:
        return self.log.proven >= self.wanted

    @property
    def is_refuted(self) -> bool:
        return isinstance(self.supervisor.ending, NoOptimum)

    def check(self) -> None:
        """Raise Stopped once the solve is over."""
        self.supervisor.check()

    def attempt(self, work: Callable[[], None]) -> Reason:
        """Execute work whose caller can do without it, so that a solver's failure is no error."""
        self.supervisor.execute(work)
        try:
            return self.outcome("", True, 0).reason
        except SolverError:
            return Reason.SOLVER_FAULT

    def outcome(
        self,
        method: str,
        solution: S | None,
        proven: int,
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
        return SolveOutcome(reason, message, solution, proven * (solution is not None), statistics)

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
            message += "; its options may be the cause" * bool(self.options.solver_options)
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
