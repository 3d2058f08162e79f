"""Short solves of a lone objective with other seeds, on a core that would be idle.

How soon a MIP solver meets the optimum varies tenfold with its seed.
"""

import threading
from contextlib import suppress
from itertools import count

from lmmcore.backend import registry
from lmmcore.ir.problem import Assignment, Problem
from lmmcore.ir.program import Floats
from lmmcore.presolve.scaling import Scaling
from lmmcore.runtime.context import Context
from lmmcore.runtime.incumbent import Incumbent
from lmmcore.runtime.persistent import ATTEMPTS, ORDINARY, PersistentModel
from lmmcore.runtime.supervisor import usable_cores
from lmmcore.runtime.termination import Fault, Stopped
from lmmcore.tolerances import FEASIBLE


class Restarts:
    def __init__(self, problem: Problem, context: Context) -> None:
        self._problem, self._context, self._over = problem, context, threading.Event()
        self._incumbent = Incumbent[Assignment](lambda new, old: new.outcomes[0] > old.outcomes[0])
        context.supervisor.on_stop.append(self._over.set)

    @staticmethod
    def can_help(context: Context) -> bool:
        """Only a stopped run needs them. A named solver's licence may allow one thread."""
        options = context.options
        spare = (options.threads or usable_cores()) > 1 and not registry.named(options.backend)
        return spare and context.remaining is not None

    @property
    def best(self) -> Floats | None:
        return self._incumbent.best.point if self._incumbent.best else None

    def work(self) -> None:
        """Until the solve is over, when a model raises Stopped."""
        context, tuning = self._context, self._context.parameters.lns
        seconds = tuning.restart_share * (context.remaining or 0)
        if not self._over.wait(seconds * tuning.restart_delay):
            scaling = Scaling.of(self._problem)
            program, costs = scaling.reduced.program, scaling.reduced.outcomes.matrix.toarray()[0]
            for number in count(1):
                first = ORDINARY + number * len(ATTEMPTS)
                model = PersistentModel(context, program, first=first, log=False, threads=1)
                with suppress(Fault):
                    point = model.maximize(costs, lambda found: found.values, seconds=seconds)
                    if (
                        point is not None
                        and program.violation(point := program.tidy(point)) <= FEASIBLE
                    ):
                        self._incumbent.offer(self._problem.at(scaling.postsolve(point)))
        raise Stopped
