"""The solver models of one solve."""

import threading
from dataclasses import replace
from pathlib import Path
from typing import cast
from weakref import WeakSet

from lmmcore.backend import Backend, Capabilities, Settings, registry
from lmmcore.runtime.deadline import Clock
from lmmcore.runtime.model_files import Recorded, make_folder
from lmmcore.runtime.options import Options


class Solvers:
    def __init__(self, options: Options, clock: Clock, parent: "Solvers | None") -> None:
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
        self._is_barred = options.method == "search"
        self._clock, self._parent, self._lock = clock, parent, threading.RLock()
        self._live: WeakSet[Backend] = WeakSet()
        self._first: Backend | None = None  # kept, so that a licence is taken only once

    def capabilities(self) -> Capabilities:
        """None at all under the method search, so that no engine turns to a solver for help."""
        if self._is_barred:
            return Capabilities(integers=False)
        with self._clock.paused():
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
        if self._parent:
            self._parent._note_use()

    def check_options(self) -> None:
        """A bad name or option is an error even if no solver turns out to be needed."""
        with self._clock.paused():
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
