from lmmcore.runtime import deadline


def test_the_clock_stands_still_during_a_pause_and_a_pause_within_it(monkeypatch):
    now = [100.0]
    monkeypatch.setattr(deadline.time, "monotonic", lambda: now[0])
    clock = deadline.Clock()
    limit = deadline.Deadline(5, clock)
    now[0] += 1
    with clock.paused():
        with clock.paused():
            now[0] += 10
        now[0] += 10
        assert limit.remaining == 4
    now[0] += 1
    assert limit.seconds == 2
