"""Open two clinics so that the longest journey is short, then the second longest, and so on."""

import numpy as np

import lmmcore as lmm

villages = np.array([[0, 0], [2, 1], [3, 5], [8, 1], [9, 4], [10, 8], [5, 9]])
distance = abs(villages[:, None] - villages).sum(axis=2)

model = lmm.Model()
is_open = model.binary(len(villages), name="open")
uses = model.binary(distance.shape, name="uses")  # village by clinic
model.add(is_open.sum() == 2)
model.add(uses.sum(axis=1) == 1)
model.add(uses <= is_open)
result = model.leximax((distance * uses).sum(axis=1))
print(result.status, "journeys, longest first:", result.sorted_outcomes)
print("clinics at", villages[result.value(is_open) == 1].tolist())
