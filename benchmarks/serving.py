"""`bareme serve` under 16 clients, beside an empty FastAPI route with the same body. Needs Linux.

A server is one process, so its quotes a second are the inverse of its CPU time for each. That is
what is measured, since the clients share its machine.
"""

import json
import os
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from pathlib import Path

import pandas as pd
from measure import BAREME, DATA, EXAMPLES, Figure

import bareme
from bareme.web.fields import Form

CLIENTS, ROUND, QUOTES = 16, 10_000, 200_000
EMPTY = """
from fastapi import FastAPI
from bareme.web.serving import address_of, listen, run

app = FastAPI()

@app.post("/quote")
async def quote(policy: dict):
    return {}

listener = listen("127.0.0.1", 0)
print(address_of(listener), flush=True)
run(app, listener)
"""


class Server:
    def __init__(self, process):
        self._files = Path(f"/proc/{process.pid}")
        self.port = int(re.search(r"127.0.0.1:(\d+)", process.stdout.readline())[1])

    def cpu(self):
        fields = (self._files / "stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    def memory(self):
        return int((self._files / "statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")

    def quote(self, bodies):
        """The CPU seconds for each, and the answers in order."""
        answers, before = [None] * len(bodies), self.cpu()

        def client(first):
            with closing(HTTPConnection("127.0.0.1", self.port)) as connection:
                for at in range(first, len(bodies), CLIENTS):
                    connection.request(
                        "POST", "/quote", bodies[at], {"Content-Type": "application/json"}
                    )
                    response = connection.getresponse()
                    answers[at] = response.read()
                    assert response.status == 200, answers[at]

        with ThreadPoolExecutor(CLIENTS) as pool:
            list(pool.map(client, range(CLIENTS)))
        return (self.cpu() - before) / len(bodies), answers


@contextmanager
def started(*command):
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield Server(process)
        finally:
            process.terminate()


def figures():
    tariff = EXAMPLES / "motor.tariff"
    fields = Form.of(bareme.load(tariff)).fields.values()
    columns = {field.input.header: field.name for field in fields if field.read}
    frame = pd.read_csv(DATA / "freMTPL2freq.csv.gz", usecols=list(columns))
    frame = frame.sample(QUOTES, random_state=1)
    expected = bareme.rate(tariff, frame)["premium"].fillna(-1).tolist()
    policies = frame.rename(columns=columns).to_dict("records")
    bodies = [json.dumps(x | {"policy_id": f"P{at}"}).encode() for at, x in enumerate(policies)]
    times, peer_times, memory, premiums = [], [], [], []
    with (
        started(*BAREME, "serve", tariff, "--port", "0") as ours,
        started(sys.executable, "-c", EMPTY) as peer,
    ):
        for start in range(0, QUOTES, ROUND):
            seconds, answers = ours.quote(bodies[start : start + ROUND])
            premiums += [json.loads(each)["premium"] or -1 for each in answers]
            memory.append(ours.memory())
            if len(times) < 5:
                times.append(seconds)
                peer_times.append(peer.quote(bodies[start : start + ROUND])[0])
    assert premiums == expected
    yield Figure(
        "A quote by `serve`, in CPU time", min(times), min(peer_times), "an empty route", 2
    )
    yield Figure(
        "`serve`'s memory after 200,000 quotes",
        memory[-1],
        memory[0],
        "after 10,000",
        1.05,
        "bytes",
    )
