"""Benchmark rows, and the file that keeps them as they finish: one JSON object a line."""

import json
import os
from dataclasses import asdict, dataclass, field
from pathlib import Path

from lmmcore.errors import InputError
from lmmcore.formats.source import in_file

VERSION = 1
_OPENING = f'{{"version": {VERSION}, "key": '.encode()


@dataclass(frozen=True, kw_only=True)
class BenchRow:
    version: int = VERSION
    key: str  # a digest of the problem and of every setting
    group: str
    case: str
    method: str
    backend: str | None
    time_limit: float
    status: str  # as of a solve, or `failed`, or `skipped` where the method does not apply
    message: str = ""
    seconds: float | None = None
    peak_bytes: int | None = None
    proven: int = 0
    bound: float | None = None
    minimize: bool = False
    sorted_outcomes: list[float] = field(default_factory=list)
    versions: dict[str, str] = field(default_factory=dict)

    @property
    def solver(self) -> str:
        return f"{self.method}/{self.backend}" if self.backend else self.method


class RowFile:
    def __init__(self, path: Path | None) -> None:
        self._path = path
        self.rows: dict[str, BenchRow] = {}
        if path is not None and path.exists():
            with in_file(path):
                self._load(path)

    def _load(self, path: Path) -> None:
        data = path.read_bytes()
        *lines, last = data.split(b"\n")
        for number, line in enumerate([*lines, last], 1):
            try:
                if line.strip():
                    row = BenchRow(**json.loads(line))
                    if row.version != VERSION:
                        raise TypeError
                    self.rows[row.key] = row
            except (TypeError, ValueError):
                torn = number > len(lines) and _OPENING.startswith(line[: len(_OPENING)])
                if not torn:
                    raise InputError(f"line {number}: it is not a row of `lmm bench`") from None
                os.truncate(path, len(data) - len(last))  # the run was killed while writing it
                return
        if last:
            self._append("")

    def _append(self, line: str) -> None:
        if self._path is not None:
            with in_file(self._path), self._path.open("a", encoding="utf-8") as file:
                file.write(line + "\n")
                file.flush()
                os.fsync(file.fileno())

    def add(self, row: BenchRow) -> None:
        self._append(json.dumps(asdict(row)))
        self.rows[row.key] = row
