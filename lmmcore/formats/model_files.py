"""LP and MPS files, read by a solver's own reader."""

import fnmatch
import re
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.sparse import csr_array

from lmmcore.backend import ModelFile, registry
from lmmcore.errors import InputError
from lmmcore.formats.source import decode, in_file, read_bytes
from lmmcore.ir.program import Program
from lmmcore.lexicographic.problem import Outcomes, Problem

MAX_MODEL_BYTES = 2 * 1024**3
# Readers differ in which of these they drop, and some do so without a word.
_UNSUPPORTED = {
    ".lp": {
        "quadratic terms": r"^[^\\\n]*(?:(?:^|[\s:+-])\[[^\]\\]*[\^*]|\]\s*/\s*2)",
        "SOS constraints": r"^[^\\\n]*\bs[12]\s*::",
        "indicator constraints": r"^[^\\\n]*=\s*[01]\s*<?->",
        "general or piecewise-linear constraints": r"^\s*(?:general constraints|pwl(?:obj)?)\s*$",
        "lazy constraints": r"^\s*(?:lazy constraints|user cuts)\s*$",
    },
    ".mps": {
        "quadratic terms": r"^(?:QUADOBJ|QMATRIX|QSECTION|QCMATRIX|CSECTION)\b",
        "SOS constraints": r"^(?:SOS|SETS)\b|'SOSORG'",
        "indicator constraints": r"^INDICATORS\b",
        "general or piecewise-linear constraints": r"^(?:GENCONS|PWLOBJ|PWLNAM|PWLCON)\b",
        "lazy constraints": r"^(?:LAZYCONS|USERCUTS|DELAYEDROWS|MODELCUTS)\b",
    },
}


def model_suffix(path: Path) -> str | None:
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    return suffix if suffix in _UNSUPPORTED else None


def read_model(path: Path, backend: str | None = None) -> ModelFile:
    """The named backend reads the file if it can, and the default one otherwise."""
    reader = registry.load(registry.named(backend) or registry.DEFAULT)
    if not reader.capabilities.reads_files:
        reader = registry.load(registry.DEFAULT)
    with in_file(path), tempfile.TemporaryDirectory() as folder:
        suffix = model_suffix(path)
        if suffix is None:
            raise InputError("expected a name that ends in .lp, .mps, .lp.gz or .mps.gz")
        text = decode(read_bytes(path, MAX_MODEL_BYTES)).text
        for what, pattern in _UNSUPPORTED[suffix].items():
            if found := re.search(pattern, text, re.MULTILINE | re.IGNORECASE):
                line = text.count("\n", 0, found.end()) + 1
                raise InputError(f"line {line}: {what} are not supported, only linear models")
        closing = "end" if suffix == ".lp" else "ENDATA"
        if not re.search(rf"^\s*{closing}\b", text, re.MULTILINE | re.IGNORECASE):
            raise InputError(f"it has no closing {closing!r}: it is cut short, or not of this kind")
        plain = Path(folder, f"model{suffix}")
        plain.write_text(text, encoding="utf-8")
        model = reader.read(plain)
        if not len(model.program.columns):
            raise InputError("it has no variables")
        return model


def outcomes_matching(program: Program, patterns: Sequence[str], minimize: bool) -> Problem:
    names = list(program.column_names)
    chosen: set[str] = set()
    for pattern in patterns:
        # Brackets are far more often part of a name, as in y[*], than a set of characters.
        for reading in (pattern.replace("[", "[[]"), pattern):
            if matched := list(filter(re.compile(fnmatch.translate(reading)).match, names)):
                break
        else:
            families = {re.split(r"[\d(\[]", name)[0]: name for name in reversed(names)}
            some = list(dict.fromkeys([*reversed(families.values()), *names]))[:8]
            raise InputError(f"no variable matches {pattern!r}; there are {', '.join(some)}, ...")
        chosen.update(matched)
    columns = [column for column, name in enumerate(names) if name in chosen]
    entries = (np.full(len(columns), -1.0 if minimize else 1.0), columns, range(len(columns) + 1))
    matrix = csr_array(entries, (len(columns), len(names)))
    return Problem(
        program, Outcomes.linear(matrix, [names[column] for column in columns]), minimize
    )
