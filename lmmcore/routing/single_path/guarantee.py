"""Keep a routing with a proved gap at hand, so that a run can be stopped at any time."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from lmmcore.errors import SolverError
from lmmcore.kernels.background import Part, is_ready
from lmmcore.network.waterfill import Filling
from lmmcore.routing.single_path.bands import Bands, Shorten
from lmmcore.routing.single_path.proof import NetworkProof
from lmmcore.runtime import scheduler
from lmmcore.runtime.termination import Fault

DEFAULT_GAP = Fraction(1, 100)
_FINEST_GAP = Fraction(1, 10_000)


@dataclass(frozen=True)
class Guarantee:
    filling: Filling
    gap: Fraction


class Guarantor:
    def __init__(self, overall: NetworkProof, shares: bool, shortened: Shorten) -> None:
        """With `shares` the proof gets its routings too, and then depends on the clock."""
        self._overall, self._context, self._shares = overall, overall.context, shares
        self._shortened = shortened
        self._agreed = 0  # the proved positions that the secured routing is known to have
        self.is_expected = False  # whether a first gap is still to come
        self.secured: Guarantee | None = None

    @cached_property
    def _bands(self) -> Bands:
        return Bands(self._overall.instance, self._context, self._shortened)

    @property
    def out_of_reach(self) -> Fraction | None:
        return self._bands.out_of_reach if "_bands" in vars(self) else None

    def schedule(self) -> None:
        compiling = self._context.runs("second core") and not is_ready(Part.SEARCH)
        rhythm = scheduler.FIRST_GAP_BESIDE_COMPILER if compiling else scheduler.FIRST_GAP
        self._context.scheduler.add(rhythm, self._take_turn, self._is_overtaken)
        self.is_expected = True

    def seconds_to_first_gap(self) -> float | None:
        """Until the next turn, for as long as a first gap is expected."""
        return self._context.scheduler.next_turn_in() if self.is_expected else None

    def _take_turn(self, turn: scheduler.Turn) -> scheduler.Rhythm | None:
        try:
            self._work(turn.urgent, self._context.seconds + turn.seconds)
        except (Fault, SolverError):  # the proof goes on without it
            self.is_expected = False
            return None
        self.is_expected = self.secured is None
        return scheduler.FIRST_GAP if self.is_expected else scheduler.NARROWER_GAP

    def _is_overtaken(self) -> bool:
        """Whether the proof has since shown the secured routing to fall short somewhere."""
        if self.secured is None or self._overall.proven == self._agreed:
            return False
        proved = self._overall.proved()
        if self.secured.filling.ranked[: len(proved)] != proved:
            return True
        self._agreed = len(proved)
        return False

    def _work(self, overtaken: bool, deadline: float) -> None:
        if self.secured is None:
            if self.secure(DEFAULT_GAP, deadline):
                self._context.log.report("secured")
        elif overtaken:
            self.secure(DEFAULT_GAP, deadline)
        else:
            gap = self.secured.gap
            while self.secure(gap, deadline) and gap > _FINEST_GAP:
                gap = max(gap / 2, _FINEST_GAP)

    def secure(self, gap: Fraction, deadline: float = math.inf) -> bool:
        bands = self._bands
        bands.offer(self._overall.routing())
        try:
            if not bands.secure(gap, deadline):
                return False
            assert bands.best is not None
            self.secured, self._context.log.gap = Guarantee(bands.best, gap), float(gap)
            return True
        finally:
            if self._shares and bands.best is not None:
                self._overall.offer(bands.best.routing)
