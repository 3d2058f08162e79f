"""Skips what needs OR-Tools on a Python for which it has no build."""

import sys
from importlib.util import find_spec

import pytest


@pytest.fixture(autouse=True)
def _needs_ortools(request):
    if "ortools" in request.node.name and sys.version_info >= (3, 15) and not find_spec("ortools"):
        pytest.skip("OR-Tools has no build for this Python")
