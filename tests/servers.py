"""A real server on a loopback port, in a thread of the test's own process."""

import json
import threading
from contextlib import closing, contextmanager
from decimal import Decimal
from http.client import HTTPConnection

from bareme.web import serving
from bareme.web.workbench.routes import workbench


class Client:
    def __init__(self, port):
        self.port, self.address = port, f"http://127.0.0.1:{port}"
        self.headers = {"Content-Type": "application/json"}

    def __call__(self, path, body=None, **headers):
        """The status and the answer, whose numbers are exact. Bytes are sent as they are."""
        sent = body if body is None or isinstance(body, bytes) else json.dumps(body).encode()
        with closing(HTTPConnection("127.0.0.1", self.port, timeout=120)) as connection:
            connection.request(
                "GET" if body is None else "POST", path, sent, self.headers | headers
            )
            response = connection.getresponse()
            content = response.read()
        is_json = response.headers["Content-Type"] == "application/json"
        return response.status, json.loads(content, parse_float=Decimal) if is_json else content


@contextmanager
def served(make_app):
    """`make_app` is given the port."""
    with serving.listen("127.0.0.1", 0) as listener:
        port = listener.getsockname()[1]
        server = serving.server_of(make_app(port))
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        try:
            yield Client(port)
        finally:
            server.should_exit = True
            thread.join()


@contextmanager
def opened(folder):
    """The workbench on a folder, with the cookie that its page would have."""
    guards = []
    with served(lambda port: guards.append(workbench(folder, port)) or guards[0]) as client:
        client.folder, client.token = folder, guards[0].token
        client.headers["Cookie"] = f"bareme-{client.port}={client.token}"
        yield client
