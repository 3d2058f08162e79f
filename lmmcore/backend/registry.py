"""Find adapters through entry points. A solver is imported only when it is asked for."""

import os
from dataclasses import dataclass
from functools import cache
from importlib.metadata import EntryPoint, entry_points

from lmmcore.backend.protocol import Backend, Capabilities
from lmmcore.errors import InputError

GROUP = "lmmcore.backends"
DEFAULT = "highs"


@dataclass(frozen=True)
class Listing:
    name: str
    version: str | None = None
    capabilities: Capabilities | None = None
    problem: str | None = None  # why it cannot run, and how to install it


@cache
def _entries() -> dict[str, EntryPoint]:
    return {entry.name: entry for entry in entry_points(group=GROUP)}


def named(argument: str | None) -> str | None:
    """The backend that the user chose, by argument or through LMM_BACKEND."""
    return argument or os.environ.get("LMM_BACKEND") or None


def _install_hint(entry: EntryPoint) -> str:
    """The requirements of the extra that bears the backend's name, as a pip command."""
    requirements = (entry.dist.requires if entry.dist else None) or []
    wanted = [
        f'"{line.partition(";")[0].strip()}"'
        for line in requirements
        if f'extra == "{entry.name}"' in line.replace("'", '"')
    ]
    return f"; install it with: pip install {' '.join(wanted)}" if wanted else ""


@cache
def load(name: str) -> type[Backend]:
    entries = _entries()
    if name not in entries:
        raise InputError(f"unknown backend {name!r}; choose from {', '.join(sorted(entries))}")
    try:
        adapter = entries[name].load()
        if not (isinstance(adapter, type) and issubclass(adapter, Backend)):
            raise TypeError(f"{entries[name].value} is not a subclass of lmmcore.backend.Backend")
        adapter.version()
    except (Exception, SystemExit) as error:  # a plug-in may fail in any way
        hint = _install_hint(entries[name]) if isinstance(error, ImportError) else ""
        raise InputError(f"backend {name!r} cannot run: {error}{hint}") from error
    return adapter


def survey() -> list[Listing]:
    listings = []
    for name in sorted(_entries()):
        try:
            adapter = load(name)
            listings.append(Listing(name, adapter.version(), adapter.capabilities))
        except InputError as error:
            listings.append(Listing(name, problem=str(error)))
    return listings
