from lmm_scipy import ScipyBackend

from lmmcore.backend.conformance import Conformance


class TestScipy(Conformance):
    backend = ScipyBackend
