"""Runs the benchmarks and prints each ratio: `python benchmarks/run.py [topic ...]`."""

import compileall
import subprocess
import sys
from importlib import import_module
from pathlib import Path

HERE = Path(__file__).resolve().parent
TOPICS = [
    "rating",
    "records",
    "queries",
    "streaming",
    "quoting",
    "serving",
    "editing",
    "reading",
    "tables",
    "fitting",
    "automatic",
    "grave",
    "history",
    "losses",
    "diff",
    "versions",
    "note",
]


def amount(value, unit):
    if unit == "s":
        scale, unit = (1, "s") if value >= 1 else (1e3, "ms") if value >= 1e-3 else (1e6, "µs")
        return f"{value * scale:.3g} {unit}"
    if unit in ("bytes", "MB"):
        return f"{value / 1e6 if unit == 'bytes' else value:,.0f} MB"
    return f"{value:,.6g} {unit}".strip()


def run(topic):
    missed = False
    for figure in import_module(topic).figures():
        target = "" if figure.at_most is None else f"at most {figure.at_most:.3g}"
        cells = [
            figure.name[0].upper() + figure.name[1:],
            amount(figure.ours, figure.unit),
            f"{figure.peer_name}: {amount(figure.peer, figure.unit)}",
            f"{figure.ratio:.3g}",
            target + " (missed)" * figure.missed,
        ]
        print(f"| {' | '.join(cells)} |", flush=True)
        missed |= figure.missed
    return missed


def main(topics):
    if topics[:1] == ["--one"]:
        return run(topics[1])
    if unknown := set(topics) - set(TOPICS):
        sys.exit(f"no topic {', '.join(unknown)}: the topics are {', '.join(TOPICS)}")
    # As pip does on installing; the peers have theirs.
    for package in HERE.parent.glob("*/__init__.py"):
        compileall.compile_dir(package.parent, quiet=1)
    print("| Job | Barème | Beside | Ratio | Target |\n|---|---|---|---|---|", flush=True)
    # Each in its own process, so that one topic's memory and threads do not slow the next.
    statuses = [subprocess.call([sys.executable, __file__, "--one", x]) for x in topics or TOPICS]
    return any(statuses)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
