"""How services may be routed."""

from dataclasses import dataclass
from numbers import Real
from typing import TypedDict

from lmmcore.errors import InputError
from lmmcore.network.ecmp import as_routers_see
from lmmcore.network.model import Network
from lmmcore.network.paths import DEFAULT_PATHS, PathCount, check_count, with_paths
from lmmcore.runtime.options import Options
from lmmcore.tolerances import FINEST_STEP

ON_PATHS = ("auto", "search", "levels")  # the methods that know single paths for what they are


class WayKeywords(TypedDict):
    split: bool
    paths: PathCount
    gap: float | None
    ecmp: bool


@dataclass(frozen=True)
class Way:
    split: bool = False
    paths: PathCount = DEFAULT_PATHS
    gap: float | None = None
    ecmp: bool = False

    @classmethod
    def of(
        cls, split: bool, paths: PathCount, gap: float | None, ecmp: bool, options: Options
    ) -> "Way":
        """As a user gives it. ECMP splits flows, and lists no candidates."""
        check_count(paths)
        _check_gap(gap, options)
        if not ecmp:
            return cls(split, paths, gap)
        others = {
            "split": split,
            "paths": paths != DEFAULT_PATHS,
            "a method": options.method != "auto",
        }
        for name in filter(others.__getitem__, others):
            raise InputError(f"ECMP fixes how traffic is divided, so it does not go with {name}")
        return cls(True, "all", gap, ecmp=True)

    def admitted(self, network: Network) -> Network:
        """Without the limits on paths that this way does not know."""
        return as_routers_see(network) if self.ecmp else network

    def prepared(self, network: Network) -> Network:
        """With its candidate paths. A service with no route is an error."""
        return with_paths(self.admitted(network), self.paths)


def _check_gap(gap: float | None, options: Options) -> None:
    if gap is None:
        return
    if isinstance(gap, bool) or not isinstance(gap, Real) or not 0 <= gap <= 1:
        raise InputError(f"the gap must be from 0 to 1, as in 0.01 for 1%, not {gap!r}")
    if 0 < gap < FINEST_STEP:
        raise InputError(f"a gap below {FINEST_STEP:g} is finer than a solver sees; leave it out")
    if gap and options.method not in (*ON_PATHS, "saturation"):
        raise InputError(f"a gap does not go with the method {options.method}; use auto")
