"""The solver models of one solve."""

import threading
from dataclasses import replace
from pathlib import Path
from typing import Protocol, cast
from weakref import WeakSet

from lmmcore.backend import Backend, Capabilities, Settings, registry
from lmmcore.ir.program import Floats
from lmmcore.runtime.deadline import Deadline
from lmmcore.runtime.model_files import Recorded, make_folder
from lmmcore.runtime.options import Options


class SlowTurn(Protocol):
    """Other work, for when one integer program takes long."""

    def patience(self) -> float | None:
        """Seconds for a solve before the next turn; None for no limit."""

    def take(self, incumbent: Floats | None) -> None: ...


class Solvers:
    def __init__(self, options: Options, deadline: Deadline) -> None:
        self.name = registry.named(options.backend) or registry.DEFAULT
        self.settings = Settings(
            threads=options.threads,
            seed=options.seed,
            log=options.solver_log,
            options=options.solver_options,
        )
        self.used, self._folder = False, options.write_models
        if self._folder is not None:
            make_folder(Path(self._folder))
        self.parent: Solvers | None = None  # of the solve that this one is a part of
        self._is_barred = options.method == "search"
        self.if_slow: SlowTurn | None = None
        self._deadline, self._lock = deadline, threading.RLock()
        self._live: WeakSet[Backend] = WeakSet()
        self._first: Backend | None = None  # kept, so that a licence is taken only once

    def capabilities(self) -> Capabilities:
        """None at all under the method search, so that no engine turns to a solver for help."""
        if self._is_barred:
            return Capabilities(integers=False)
        with self._deadline.paused():
            return registry.load(self.name).capabilities

    def open(self, settings: Settings) -> Backend:
        """An empty solver model, which a stop will interrupt."""
        backend = registry.load(self.name)(settings)
        self._note_use()
        with self._lock:
            self._live.add(backend)
            self._first = self._first or backend
        if self._folder is None:
            return backend
        return cast(Backend, Recorded(backend, settings, Path(self._folder)))

    def _note_use(self) -> None:
        self.used = True
        if self.parent:
            self.parent._note_use()

    def check_options(self) -> None:
        """A bad name or option is an error even if no solver turns out to be needed."""
        with self._deadline.paused():
            registry.load(self.name)(replace(self.settings, log=False)).close()

    def interrupt(self) -> None:
        with self._lock:
            live = list(self._live)
        for backend in live:
            if backend.capabilities.interrupt:
                backend.interrupt()

    def release(self) -> None:
        """Close every solver model. No worker may be using one."""
        with self._lock:
            for backend in list(self._live):
                backend.close()
            self._live.clear()
            self._first = None
