"""Citizens' panels drawn from made-up pools."""

from typing import Any

import numpy as np

import lmmcore as lmm
from benchmarks.setting import Setting, by_default, figure, markdown
from lmmcore.batch.bench import Entrant, row_fields
from lmmcore.batch.families import Case
from lmmcore.ir.problem import Problem
from lmmcore.modelling.solving import solve_lottery
from lmmcore.runtime.options import Keywords, Options

_FEATURES = (2, 4, 4, 3, 5, 2, 9)  # of each category
_POOLS = ((150, 4, 24), (600, 5, 60), (1_700, 7, 110))  # people, categories, seats


def _pool(people: int, categories: int, seats: int) -> Case:
    """Volunteers are unlike the population, whose shares the quotas allow a seat either way."""
    random, model = np.random.default_rng(0), lmm.Model()
    chosen = model.binary(people)
    model.add(chosen.sum() == seats)
    for features in _FEATURES[:categories]:
        shares = random.dirichlet([8] * features)
        willing = shares * random.uniform(0.5, 2, features)
        counts = (
            np.eye(features)[:, random.choice(features, people, p=willing / willing.sum())] @ chosen
        )
        model.add(counts >= np.floor(seats * shares - 0.5), counts <= np.ceil(seats * shares + 0.5))
    return Case("panel", f"pool of {people}", model._problem(chosen))


def lottery(case: Case, options: Keywords) -> dict[str, Any]:
    assert isinstance(case.problem, Problem)
    return row_fields(solve_lottery(case.problem, Options.of(by_default(options))))


def panels(setting: Setting) -> str:
    lines = []
    for sizes in _POOLS[: 1 if setting.quick else None]:
        [row] = setting.run([_pool(*sizes)], [Entrant("lottery", "highs", lottery)], time_limit=180)
        lines.append(
            [
                f"{sizes[0]:,}",
                *sizes[1:],
                row.status,
                (row.peak_bytes or 0) // 2**20,
                "-" if row.seconds is None else figure(row.seconds),
            ]
        )
    return markdown(["people", "categories", "seats", "status", "peak MiB", "seconds"], lines)
