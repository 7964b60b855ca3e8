"""A worker that fails, or never starts, leaves nobody waiting."""

import _thread
import threading

import pytest

from bareme.portfolio.threads import ahead


def refused(*_):
    raise RuntimeError("can't start new thread")


@pytest.mark.parametrize("start", [refused, lambda *_: 1], ids=["refused", "dies as it starts"])
def test_the_caller_does_the_work_of_a_thread_that_never_runs(monkeypatch, start):
    monkeypatch.setattr(_thread, "start_new_thread", start)
    assert list(ahead(lambda x: x * x, range(20))) == [x * x for x in range(20)]


def test_a_workers_failure_reaches_the_caller_in_its_turn():
    def work(x):
        if x == 3:
            raise MemoryError
        return x

    results = ahead(work, range(20))
    assert [next(results) for _ in range(3)] == [0, 1, 2]
    with pytest.raises(MemoryError):
        next(results)


def test_two_items_are_worked_on_at_once():
    both = threading.Barrier(2, timeout=60)
    assert sorted(ahead(lambda _: both.wait(), "ab")) == [0, 1]
