"""Holds `bareme serve` to its own schema: `python benchmarks/schema_check.py [TARIFF ...]`.

schemathesis makes requests from the schema, good and bad, and checks every answer against it.
"""

import os
import sys
from subprocess import call
from tempfile import TemporaryDirectory

from measure import BAREME, TARIFFS
from serving import started


def check(tariff):
    with started(*BAREME, "serve", tariff, "--port", "0") as server, TemporaryDirectory() as folder:
        schema = f"http://127.0.0.1:{server.port}/openapi.json"
        program = os.environ.get("SCHEMATHESIS", "schemathesis")
        return call([program, "run", schema, "--checks", "all", "--seed", "1"], cwd=folder)


if __name__ == "__main__":
    sys.exit(max(map(check, sys.argv[1:] or [TARIFFS / "motor.tariff"])))
