"""The nucleolus of the Talmud's bankruptcy problem, as explained by Aumann and Maschler (1985)."""

from itertools import combinations

import numpy as np

import lmmcore as lmm

claims = np.array([100, 200, 300])
players = range(len(claims))
coalitions = [list(group) for size in players[1:] for group in combinations(players, size)]

awards = {}
for estate in (100, 200, 300):
    model = lmm.Model()
    award = model.continuous(len(claims), name="award")
    model.add(award.sum() == estate)
    # A coalition is sure of whatever is left once everyone else is paid in full.
    sure = [max(0, estate - claims.sum() + claims[group].sum()) for group in coalitions]
    paid = [award[group].sum() for group in coalitions]
    result = model.leximin([got - due for got, due in zip(paid, sure, strict=True)])
    awards[estate] = result.value(award)
    print(f"estate {estate}: {awards[estate].round(2)}")
