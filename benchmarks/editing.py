"""The language server's diagnostics after an edit, beside `analyse` on the same text."""

import json
import subprocess
from itertools import count

from measure import BAREME, TARIFFS, Figure, race

import bareme

URI, ALLOWANCE = (TARIFFS / "edited.tariff").as_uri(), 0.05


def send(server, method, params, **more):
    body = json.dumps({"jsonrpc": "2.0", "method": method, "params": params, **more}).encode()
    server.stdin.write(b"Content-Length: %d\r\n\r\n%s" % (len(body), body))
    server.stdin.flush()
    headers = dict(line.split(b":") for line in iter(server.stdout.readline, b"\r\n"))
    return json.loads(server.stdout.read(int(headers[b"Content-Length"])))


def figure(server, text):
    versions = count(1)

    def edit():
        document = {"uri": URI, "version": next(versions)}
        change = {"textDocument": document, "contentChanges": [{"text": text}]}
        found = send(server, "textDocument/didChange", change)["params"]["diagnostics"]
        assert "unknown-name" in [each["code"] for each in found]

    ours, alone = race(edit, lambda: bareme.analyse(text), 15)
    name = f"Diagnostics after an edit, on {len(text.splitlines()):,} lines"
    return Figure(name, ours, alone + ALLOWANCE, "`analyse` plus 50 ms", 1)


def figures():
    motor = (TARIFFS / "motor.tariff").read_text("utf-8") + "élan = nothing\n"
    rows = "".join(f'  "P{number}": 1.{number}\n' for number in range(2000))
    with subprocess.Popen(
        [*BAREME, "lsp"], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as server:
        send(server, "initialize", {"capabilities": {}, "processId": None}, id=1)
        document = {"uri": URI, "languageId": "tariff", "version": 0, "text": motor}
        send(server, "textDocument/didOpen", {"textDocument": document})
        yield figure(server, motor)
        yield figure(server, motor + f"table places by region {{\n{rows}}}\n")
