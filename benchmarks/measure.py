"""What benchmarks share: timing beside a peer, and the public data."""

import gc
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
TARIFFS = ROOT / "tariffs"
DATA = ROOT.parent / "shared" / "data"
EXAMPLES = ROOT / "tests" / "examples"
BAREME = [sys.executable, "-m", "bareme.cli"]


@dataclass
class Figure:
    """`at_most` is the target for ours / peer."""

    name: str
    ours: float
    peer: float
    peer_name: str
    at_most: float | None = None
    unit: str = "s"

    @property
    def ratio(self):
        return self.ours / self.peer if self.peer else float("nan")

    @property
    def missed(self):
        return self.at_most is not None and not self.ratio <= self.at_most


def once(function):
    gc.collect()
    start = time.perf_counter()
    function()
    return time.perf_counter() - start


def best(function, repeats=5):
    return min(once(function) for _ in range(repeats))


def race(ours, peer, repeats=5):
    """The least time of each. They take turns, so that a busy moment costs both."""
    times = [(once(ours), once(peer)) for _ in range(repeats)]
    return min(first for first, _ in times), min(second for _, second in times)


# A child starts with its parent's peak memory, so a small process stands in between.
_WATCHER = """
import os, subprocess, sys, time
start = time.perf_counter()
child = subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL)
_, status, usage = os.wait4(child.pid, 0)
print(time.perf_counter() - start, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024))
sys.exit(bool(status))
"""


def process(arguments):
    """The seconds and the peak bytes of a command, which must succeed. Needs Linux or macOS."""
    command = [sys.executable, "-S", "-c", _WATCHER, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        raise RuntimeError(f"{arguments} failed:\n{done.stderr}")
    seconds, peak = done.stdout.split()
    return float(seconds), int(peak)
