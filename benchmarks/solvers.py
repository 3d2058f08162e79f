"""The four solvers against each other."""

from dataclasses import replace

from benchmarks.setting import Setting, markdown
from lmmcore.batch.bench import entrants
from lmmcore.batch.comparison import time_cell
from lmmcore.batch.families import family
from lmmcore.batch.profiles import draw_profile

BACKENDS = ("highs", "scip", "gurobi", "mip")
# Method, family and whether flows split. All fit Gurobi's size-limited licence.
CONTESTS = (
    ("saturation", "paper:15,30,300", True),
    ("levels", "items:12,30", False),
    ("levels", "location:30,4", False),
    ("levels", "paper:10,20,30", False),
    ("ordered-outcomes", "paper:10,20,10", False),
    ("classic", "paper:10,20,10", False),
)


def contest(setting: Setting) -> str:
    lines, every = [], []
    for method, spec, split in CONTESTS:
        cases = [
            replace(case, name=f"{case.name} {method}", split=split)
            for case in family(spec, setting.instances)
        ]
        rows = setting.run(cases, entrants([method], BACKENDS))
        cells = [time_cell([row for row in rows if row.backend == name]) for name in BACKENDS]
        lines.append([method, f"{spec} split" if split else spec, *cells])
        every += [replace(row, method=row.backend or "", backend=None) for row in rows]
    draw_profile(every, setting.results.with_suffix(".png"))
    return markdown(["method", "family", *BACKENDS], lines) + "\n\nShifted geometric mean seconds."
