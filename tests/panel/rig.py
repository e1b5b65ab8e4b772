"""`hil panel` in another process, and a scanner's end of its cable."""

import json
import socket
import subprocess
import sys
import time
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlsplit

from hil.results.store import Store

PLAN = Path(__file__).with_name("plan.py")


def until(condition, patience=30):
    deadline = time.monotonic() + patience
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return found


class Panel:
    def __init__(self, folder, arguments, stderr=None):
        self.folder = folder
        command = [sys.executable, "-m", "hil", "panel", "HM5421-B", "--port", "0", *map(str, arguments)]
        self.process = subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, stderr=stderr, text=True)

    def wait(self):
        self.url = self.process.stdout.readline().split()[-1]
        self.port = urlsplit(self.url).port
        self.token = self.state()["token"]
        return self

    def request(self, method, path, body=None, headers=None):
        connection = HTTPConnection("127.0.0.1", self.port, timeout=20)
        try:
            connection.request(method, path, body, headers or {})
            response = connection.getresponse()
            response.body = response.read()
            return response
        finally:
            connection.close()

    def post(self, path, body, headers=None):
        usual = {"Content-Type": "application/json", "X-Panel-Token": self.token}
        return self.request("POST", path, json.dumps(body), usual | (headers or {}))

    def state(self):
        return json.loads(self.request("GET", "/state").body)

    def settled(self):
        return until(lambda: (state := self.state())["phase"] != "testing" and state)

    def test(self, serial):
        self.post("/scan", {"serial": serial})
        return self.settled()

    def start(self, serial):
        """Returns once the unit is powered."""
        (self.folder / "powered").unlink(missing_ok=True)
        self.post("/scan", {"serial": serial})
        until((self.folder / "powered").exists)

    def records(self):
        with Store.open(self.folder / "reports", create=False) as store:
            return list(store.records())

    def close(self):
        self.process.terminate()
        try:
            return self.process.wait(20)
        finally:
            self.process.kill()
            self.process.stdout.close()


class Cable:
    """pyserial opens `port` as it would a serial port."""

    def __init__(self):
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._listener.settimeout(20)
        self.port = f"socket://127.0.0.1:{self._listener.getsockname()[1]}"
        self._line = None

    def plug(self):
        self._line = self._listener.accept()[0]

    def send(self, data):
        self._line.sendall(data)

    def unplug(self):
        self._line.close()

    def close(self):
        self._listener.close()
        if self._line:
            self.unplug()
