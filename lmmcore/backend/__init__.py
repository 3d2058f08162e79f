"""Everything that a solver adapter needs. This module is public API."""

from lmmcore.backend.protocol import (
    Backend,
    Capabilities,
    Conflict,
    ModelFile,
    Settings,
    Solution,
    SolveStatus,
)
from lmmcore.ir.program import Columns, Program, Rows

__all__ = [
    "Backend",
    "Capabilities",
    "Columns",
    "Conflict",
    "ModelFile",
    "Program",
    "Rows",
    "Settings",
    "Solution",
    "SolveStatus",
]
