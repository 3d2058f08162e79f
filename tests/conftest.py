import json
import os
import signal
import subprocess
import sys

import pytest
from hypothesis import HealthCheck, settings

pytest.register_assert_rewrite("helpers")

# In a shell's background job Ctrl-C is ignored, which the processes under test would inherit.
signal.signal(signal.SIGINT, signal.default_int_handler)

_common = {"deadline": None, "suppress_health_check": list(HealthCheck), "print_blob": True}
_examples = int(os.environ.get("LMM_EXAMPLES", "0"))
settings.register_profile(
    "quick", max_examples=_examples or 15, derandomize=True, database=None, **_common
)
settings.register_profile("long", max_examples=_examples or 2000, **_common)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))

from helpers import Cli  # noqa: E402  (its settings derive from the profile)


def pytest_sessionstart(session):
    """Compile once, on two cores, so that only the tests of a first run meet one."""
    if not hasattr(session.config, "workerinput"):
        code = "from lmmcore.routing.single_path.loading import serve; serve({})"
        halves = (["search"], ["rerouting", "local search"])
        words = ([sys.executable, "-c", code.format(half)] for half in halves)
        for process in [subprocess.Popen(one, stdout=subprocess.DEVNULL) for one in words]:
            assert process.wait() == 0


@pytest.fixture(autouse=True, scope="session")
def _no_backend_from_the_environment():
    os.environ.pop("LMM_BACKEND", None)


@pytest.fixture
def cli(capfd):
    return Cli(capfd)


@pytest.fixture
def write(tmp_path):
    def write(name, content, encoding="utf-8"):
        text = content if isinstance(content, str | bytes) else json.dumps(content)
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode(encoding))
        return tmp_path / name

    return write
