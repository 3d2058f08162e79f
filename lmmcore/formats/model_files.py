"""LP and MPS files, and the choice of outcomes among their variables."""

import fnmatch
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from lmmcore.backend import Importer, Linear, Objective
from lmmcore.errors import InputError
from lmmcore.formats.models.builder import Reading
from lmmcore.formats.models.lp import read_lp
from lmmcore.formats.models.mps import read_mps
from lmmcore.formats.source import collector_paused, decode, in_file, read_bytes
from lmmcore.ir.program import Program

MAX_MODEL_BYTES = 2 * 1024**3
_READERS = {".lp": read_lp, ".mps": read_mps}


def model_suffix(path: Path) -> str | None:
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    return suffix if suffix in _READERS else None


def read_model(path: Path) -> Reading:
    """The same model whatever the backend, as solvers' own readers disagree."""
    with in_file(path), collector_paused():
        suffix = model_suffix(path)
        if suffix is None:
            raise InputError("expected a name that ends in .lp, .mps, .lp.gz or .mps.gz")
        return _READERS[suffix](decode(read_bytes(path, MAX_MODEL_BYTES)).text)


def matching(names: Sequence[str], patterns: Iterable[str], kind: str) -> list[str]:
    """The names that match any pattern, in their own order. Each pattern must match some."""
    chosen: set[str] = set()
    for pattern in patterns:
        # Brackets are far more often part of a name, as in y[*], than a set of characters.
        for reading in (pattern.replace("[", "[[]"), pattern):
            if matched := list(filter(re.compile(fnmatch.translate(reading)).match, names)):
                break
        else:
            families = {re.split(r"[\d(\[]", name)[0]: name for name in reversed(names)}
            some = list(dict.fromkeys([*reversed(families.values()), *names]))[:8]
            raise InputError(f"no {kind} matches {pattern!r}; there are {', '.join(some)}, ...")
        chosen.update(matched)
    return [name for name in names if name in chosen]


class FileImporter(Importer):
    """Its expressions are the names of variables, and its collections are patterns."""

    def __init__(self, model: Path) -> None:
        self.reading = read_model(model)
        self._places = {name: at for at, name in enumerate(self.reading.program.column_names)}

    def members(self, collection: object) -> object:
        if isinstance(collection, str) and collection in self._places:
            return collection
        return self.named(collection)

    def named(self, patterns: object) -> object:
        listed = [patterns] if isinstance(patterns, str) else patterns
        if not isinstance(listed, list | tuple) or not all(isinstance(one, str) for one in listed):
            return patterns
        return {name: name for name in matching(list(self._places), listed, "variable")}

    def linear(self, expression: object) -> Linear:
        if not isinstance(expression, str):
            raise InputError(f"for a file, give names or patterns such as 'y*', not {expression!r}")
        return Linear([self._places[expression]], [1.0])

    def objective(self) -> Objective | None:
        if len(self.reading.objectives) > 1:
            raise InputError("the file has several objectives; keep the one that is to be used")
        return next(iter(self.reading.objectives), None)

    def program(self) -> Program:
        return self.reading.program
