import os

import pytest

from support import run


@pytest.fixture
def capped(tmp_path):
    """Runs `bareme` in the test's folder. The system ends it past a cap on memory or CPU time."""
    resource = pytest.importorskip("resource", reason="needs resource limits")

    def command(*arguments, megabytes=600, seconds=15, limit="RLIMIT_DATA"):
        def cap():
            resource.setrlimit(getattr(resource, limit), (megabytes << 20,) * 2)
            resource.setrlimit(resource.RLIMIT_CPU, (seconds,) * 2)
            # Each further core would bring threads, whose stacks count as memory.
            if hasattr(os, "sched_setaffinity"):
                os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:2])

        env = {"OMP_NUM_THREADS": "1"}
        done = run(*arguments, cwd=tmp_path, env=env, preexec_fn=cap)
        assert done.returncode >= 0, "it ran past its cap"
        assert "Traceback" not in done.stderr, done.stderr[-2000:]
        return done

    return command
