"""Work done a little ahead of its use, on other threads."""

import _thread
import atexit
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from itertools import chain, islice
from queue import SimpleQueue
from typing import Generic, Self, TypeVar

import numpy as np

Item = TypeVar("Item")
Result = TypeVar("Result")

WORKERS = min(4, os.cpu_count() or 1)


class _Task(Generic[Result]):
    """Work that is done once, by the first thread to come to it."""

    def __init__(self, work: Callable[[], Result]) -> None:
        self._work: Callable[[], Result] | None = work
        self._lock = _thread.allocate_lock()
        self._result: Result | None = None
        self._error: BaseException | None = None

    def run(self) -> None:
        with self._lock:
            work, self._work = self._work, None
            try:
                self._result = work() if work else self._result
            except BaseException as error:
                self._error = error

    def result(self) -> Result:
        self.run()
        if self._error:
            raise self._error
        return self._result  # pyright: ignore[reportReturnType]

    def cancel(self) -> None:
        """Waits for the work if it has begun."""
        with self._lock:
            self._work = None


class Workers(Generic[Result]):
    """Threads that give their results back in order, and that cannot leave their caller waiting.

    Where memory is short, a thread dies as it starts, and `threading` waits for it for ever. Here
    nobody waits for a thread, only for work that has begun: the caller does the rest itself.
    """

    def __init__(self) -> None:
        self._queue: SimpleQueue[_Task | None] = SimpleQueue()
        self._tasks: deque[_Task[Result]] = deque()
        self._threads = 0

    def __enter__(self) -> Self:
        # Python must not end under a thread that is still inside Arrow.
        atexit.register(self.__exit__)
        return self

    def __exit__(self, *_: object) -> None:
        atexit.unregister(self.__exit__)
        while self._tasks:
            self._tasks.pop().cancel()
        while self._threads:
            self._threads -= 1
            self._queue.put(None)

    def submit(self, work: Callable[[], Result]) -> None:
        self._tasks.append(task := _Task(work))
        if self._threads < WORKERS:
            with suppress(RuntimeError):
                _thread.start_new_thread(self._serve, ())
                self._threads += 1
        if self._threads:
            self._queue.put(task)

    def results(self, left: int = 0) -> Iterator[Result]:
        """The oldest results, until only so many tasks are left."""
        while len(self._tasks) > left:
            result = self._tasks[0].result()
            self._tasks.popleft()
            yield result

    def _serve(self) -> None:
        with suppress(MemoryError):
            while task := self._queue.get():
                task.run()
                del task


def ahead(work: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """`map`, in order, with only a few items in hand at a time."""
    items = iter(items)
    first = list(islice(items, 2))
    if len(first) < 2:
        yield from map(work, first)
        return
    # glibc hands freed memory back, and faults it in again, until it has freed a block this large.
    np.empty(30 << 20, np.uint8)
    with Workers[Result]() as workers:
        for item in chain(first, items):
            workers.submit(partial(work, item))
            yield from workers.results(WORKERS)
        yield from workers.results()
