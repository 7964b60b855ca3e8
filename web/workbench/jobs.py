"""Runs long jobs in other processes, so that the page stays quick and cancelling is at once."""

import json
import os
import shutil
import subprocess
import sys
import threading
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from secrets import token_hex
from typing import Any

from ...base.diagnostics import DataError

# The results of older jobs are deleted.
_MOST_KEPT, _MOST_RUNNING = 40, 4
_STOPPED = {"message": "the job stopped before its end", "hint": "the memory may be too small"}


@dataclass
class Job:
    folder: Path
    worker: subprocess.Popen
    # `status` is "running", then "done", "failed" or "cancelled".
    state: dict[str, Any] = field(default_factory=lambda: {"status": "running", "progress": 0})


class Jobs:
    """A worker is kept between jobs, since its libraries take seconds to import."""

    def __init__(self, root: Path) -> None:
        self._root, self._lock = root, threading.Lock()
        # Results hold personal data, so they stay within the user's folder.
        self._results = root / f".bareme-{token_hex(4)}"
        self._jobs: dict[str, Job] = {}
        self._idle: list[subprocess.Popen] = []

    def start(self, order: dict[str, Any]) -> str:
        with self._lock:
            ended = [key for key, job in self._jobs.items() if job.state["status"] != "running"]
            if len(self._jobs) - len(ended) >= _MOST_RUNNING:
                raise DataError(f"{_MOST_RUNNING} jobs are running", "wait for one, or cancel it")
            for key in ended[:-_MOST_KEPT]:
                shutil.rmtree(self._jobs.pop(key).folder, ignore_errors=True)
            key = token_hex(8)
            try:
                (self._results / key).mkdir(parents=True)
                (self._results / ".gitignore").write_text("*\n")
            except OSError as error:
                raise DataError(f"this folder cannot be written: {error.strerror}") from None
            self._idle = [worker for worker in self._idle if worker.poll() is None]
            worker = self._idle.pop() if self._idle else self._new_worker()
            job = self._jobs[key] = Job(self._results / key, worker)
        order = order | {"results": str(job.folder)}
        threading.Thread(target=self._follow, args=(job, order), daemon=True).start()
        return key

    def get(self, key: str) -> Job:
        if key not in self._jobs:
            raise DataError("this result is no longer kept", "run the job again")
        return self._jobs[key]

    def cancel(self, key: str) -> None:
        job = self.get(key)
        with self._lock:
            if job.state["status"] == "running":
                job.state = {"status": "cancelled"}
                job.worker.kill()

    def close(self) -> None:
        running = [job.worker for job in self._jobs.values() if job.state["status"] == "running"]
        for worker in (*running, *self._idle):
            worker.kill()
            worker.wait()
        for worker in self._idle:
            _release(worker)
        shutil.rmtree(self._results, ignore_errors=True)

    def _new_worker(self) -> subprocess.Popen:
        # With -P, no Python file of the user's folder can stand in for a library.
        command = [sys.executable, "-P", "-m", f"{__package__}.worker", str(self._root)]
        # The cache of large tariffs holds their rates, so it too stays within the folder.
        is_off = os.environ.get("BAREME_CACHE", "").lower() == "off"
        env = os.environ | ({} if is_off else {"BAREME_CACHE": str(self._results / "cache")})
        return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=env)

    def _follow(self, job: Job, order: dict[str, Any]) -> None:
        worker = job.worker
        assert worker.stdin and worker.stdout
        with suppress(OSError, ValueError):
            worker.stdin.write(json.dumps(order).encode() + b"\n")
            worker.stdin.flush()
            for state in map(json.loads, worker.stdout):
                with self._lock:
                    if job.state["status"] != "running":
                        break
                    job.state = state
                    if state["status"] != "running":
                        return self._idle.append(worker)
        with self._lock:
            if job.state["status"] == "running":
                job.state = {"status": "failed", "errors": [_STOPPED]}
        worker.kill()
        _release(worker)


def _release(worker: subprocess.Popen) -> None:
    """Closes its pipes, and waits for its end."""
    with suppress(OSError), worker:
        pass
