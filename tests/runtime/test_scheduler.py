"""The sharing of time, on a clock that moves only when it is told to or when it is read."""

import math
from dataclasses import replace
from itertools import count

import numpy as np
import pytest
from helpers import tune
from strategies import with_volumes

import lmmcore as lmm
from lmmcore.runtime import deadline, scheduler, supervisor
from lmmcore.runtime.context import Context
from lmmcore.runtime.options import Options
from lmmcore.runtime.scheduler import Rhythm, Slot
from lmmcore.runtime.termination import Stopped


@pytest.fixture
def now(monkeypatch):
    time = [0.0]
    monkeypatch.setattr(deadline.Clock, "now", lambda _: time[0])
    return time


def test_a_step_gets_its_share_of_what_the_reserves_leave(now):
    context, last = Context(Options(time_limit=10), 1), Slot(most=5, reserve=0.2)
    context.scheduler.reserve(last)
    now[0] = 2
    assert context.step(Slot(share=0.5)).remaining == 3
    now[0] = 8
    assert (context.remaining, context.aside(1, last).remaining) == (0, 2)


def test_after_an_interrupt_a_step_gets_only_its_least(now):
    context = Context(Options(), 1)
    context.clock.is_interrupted = True
    assert [context.step(slot).remaining for slot in (Slot(), Slot(least=0.4))] == [0, 0.4]


def test_every_child_stops_with_its_parent(now):
    parent, woken = Context(Options(), 1), []
    parent.supervisor.on_stop.append(lambda: woken.append(True))
    children = [parent.child(1), parent.child(1)]
    parent.supervisor.signal()
    assert woken
    for child in children:
        with pytest.raises(Stopped):
            child.check()


def test_a_task_has_its_turns_in_its_rhythm_and_urgent_ones_within_a_fifth(now):
    rhythm, turns = Rhythm(Slot(most=2, elapsed=1), Slot(most=1)), []
    tasks = Context(Options(), 1).scheduler

    def work(turn):
        turns.append((now[0], turn.urgent))
        now[0] += turn.seconds
        return rhythm if len(turns) < 5 else None

    tasks.add(rhythm, work, lambda: now[0] >= 16)
    while now[0] < 60:
        tasks.offer_core()
        now[0] += 1
    assert turns == [(2, False), (6, False), (14, False), (16, True), (21, True)]
    assert tasks.next_turn_in() == math.inf


LISTED = with_volumes(lmm.generate(12, 26, 40, seed=2))
BARE = replace(LISTED, services=[replace(s, paths=()) for s in LISTED.services])
CLASSES = replace(
    LISTED, services=[replace(s, priority=n % 2) for n, s in enumerate(LISTED.services)]
)
DEMANDS = replace(BARE, services=[replace(s, demand=s.weight, weight=1) for s in BARE.services])


def goods(people, items, lottery=False, integer=True, **options):
    value, model = np.random.default_rng(0).integers(1, 99, (people, items)), lmm.Model()
    gets = model.binary(value.shape) if integer else model.continuous(value.shape, upper=1)
    model.add(gets.sum(axis=0) <= 1)
    outcomes = (value * gets).sum(axis=1)
    if not integer:
        model.add(outcomes <= 3 * np.arange(1, people + 1))
    return (model.lottery if lottery else model.leximin)(outcomes, **options)


def voters(**options):
    model = lmm.Model()
    funded = model.binary(12)
    model.add(funded.sum() <= 6)
    return model.leximin((np.random.default_rng(0).random((60, 12)) < 0.4) * 1 @ funded, **options)


ENGINES = {
    "search": lambda **how: lmm.route(LISTED, **how),
    "level MIP": lambda **how: lmm.route(LISTED, method="levels", **how),
    "bands": lambda **how: lmm.route(LISTED, gap=1e-4, **how),
    "model (7)": lambda **how: lmm.route(LISTED, method="ordered-outcomes", split=True, **how),
    "rerouting": lambda **how: lmm.route(BARE, paths="all", **how),
    "class by class": lambda **how: lmm.route(CLASSES, **how),
    "key paths": lambda **how: lmm.route(BARE, split=True, paths="all", **how),
    "analyses": lambda **how: lmm.route(DEMANDS, **how),
    "cheapest upgrade": lambda **how: lmm.upgrade(BARE, target=3, survive="links", **how),
    "fairest upgrade": lambda **how: lmm.upgrade(BARE, budget=9, split=True, **how),
    "levels": lambda **how: goods(20, 22, **how),
    "saturation": lambda **how: goods(30, 30, integer=False, **how),
    "in turns": lambda **how: goods(8, 9, priorities=[1, 2] * 4, **how),
    "lottery": lambda **how: goods(12, 5, lottery=True, **how),
    "enumeration": voters,
}


@pytest.mark.parametrize("name", ENGINES)
def test_each_engine_stops_by_itself_at_its_limit(monkeypatch, name):
    """Each reading of the clock takes a second, and the supervisor never steps in."""
    readings, limit = count(), 60
    monkeypatch.setattr(deadline.Clock, "now", lambda _: float(next(readings)))
    monkeypatch.setattr(supervisor.Supervisor, "_wait", lambda _, endings, timed: endings.get())
    tune(monkeypatch, "enumeration", block=1)
    result = ENGINES[name](time_limit=limit, threads=1)
    assert result.status == "time_limit"
    assert result.proven < len(result.sorted_outcomes) or not result.solved
    assert limit / 2 < next(readings) < 3 * limit


def test_the_analyses_get_no_time_beyond_the_limit(monkeypatch, now):
    given, aside = {}, Context.aside

    def watched(context, total, slot=scheduler.ALL, **changes):
        if slot is scheduler.GROWTH:
            now[0] += 8 - context.seconds  # the solve took that long
        given[slot] = (part := aside(context, total, slot, **changes)).remaining
        now[0] += part.remaining if slot is scheduler.GROWTH else 0
        return part

    monkeypatch.setattr(Context, "aside", watched)
    assert lmm.route(DEMANDS, split=True, time_limit=10).status == "optimal"
    assert (given[scheduler.GROWTH], given[scheduler.ALL_PATHS_BOUND]) == (1, 1)
