"""Holds `bareme serve` to its own schema: `python benchmarks/schema_check.py [TARIFF [FLAG ...]]`.

schemathesis makes requests from the schema, good and bad, and checks every answer against it. The
flags are its own. A tariff with rules that no schema can state, such as one holder among the
drivers, needs `--exclude-checks positive_data_acceptance`.
"""

import os
import sys
from subprocess import call
from tempfile import TemporaryDirectory

from measure import BAREME, TARIFFS
from serving import started


def check(tariff=TARIFFS / "motor.tariff", *flags):
    with started(*BAREME, "serve", tariff, "--port", "0") as server, TemporaryDirectory() as folder:
        schema = f"http://127.0.0.1:{server.port}/openapi.json"
        program = os.environ.get("SCHEMATHESIS", "schemathesis")
        return call([program, "run", schema, "--checks", "all", "--seed", "1", *flags], cwd=folder)


if __name__ == "__main__":
    sys.exit(check(*sys.argv[1:]))
