"""Share indivisible items so that the worst-off person does as well as possible."""

import numpy as np

import lmmcore as lmm

value = np.array([[8, 1, 4, 3, 2], [6, 5, 1, 2, 4], [7, 2, 2, 6, 1]])  # person by item
model = lmm.Model()
gets = model.binary(value.shape, name="gets")
model.add(gets.sum(axis=0) == 1)
result = model.leximin((value * gets).sum(axis=1), names=["Ann", "Bo", "Cy"])
print(result.status, result.outcomes)
print("owner of each item:", result.value(gets).argmax(axis=0))
