import gc
import itertools
import time

from kshf.runtime.memory import ThrottledGarbageCollector


def test_garbage_is_collected_when_that_has_become_cheap_beside_the_work(monkeypatch):
    now, collected = [0.0], []

    def collect():
        collected.append(now[0])
        now[0] += 0.5

    monkeypatch.setattr(time, "perf_counter", lambda: now[0])
    monkeypatch.setattr(gc, "collect", collect)
    collector = ThrottledGarbageCollector()
    for seconds in itertools.chain([1] * 12, [60, 60]):
        now[0] += seconds
        collector()
    assert collected == [1, 11.5, 73, 133.5]
