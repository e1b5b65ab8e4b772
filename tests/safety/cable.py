"""A cable between a run and a served instrument. It notes what passes, and can be cut. Needs POSIX."""

import os
import select
import socket
import threading
import time
from contextlib import suppress


class Cable:
    def __init__(self, resource):
        """`self.resource` leads through the cable to `resource`."""
        self.sent, self.last_reply = [], 0.0
        self._state, self._peers, self._listener, self._held = "whole", {}, None, None
        if resource.startswith("TCPIP"):
            self._far = ("127.0.0.1", int(resource.split("::")[2]))
            self._listener = socket.create_server(("127.0.0.1", 0))
            self.resource = f"TCPIP0::127.0.0.1::{self._listener.getsockname()[1]}::SOCKET"
        else:
            import tty

            device = resource.removeprefix("ASRL").removesuffix("::INSTR")
            near, self._held = os.openpty()
            tty.setraw(self._held)
            self._join(near, os.open(device, os.O_RDWR | os.O_NOCTTY))
            self.resource = resource.replace(device, os.ttyname(self._held))
        self._thread = threading.Thread(target=self._carry, daemon=True)
        self._thread.start()

    def cut(self, how):
        """As if pulled ("silent"), or as if the instrument had gone ("closed")."""
        self._state = how
        if how == "closed":
            self._thread.join()

    def _join(self, near, far):
        self._peers |= {near: (far, True), far: (near, False)}

    def _carry(self):
        while self._state != "closed":
            for end in select.select([*self._peers, *filter(None, [self._listener])], [], [], 0.02)[0]:
                if end is self._listener:
                    ends = [end.accept()[0], socket.create_connection(self._far)]
                    for each in ends:
                        each.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    self._join(*(each.detach() for each in ends))
                    break
                if end in self._peers:
                    self._pass_on(end)
        for end in [*self._peers, self._listener.detach() if self._listener else self._held]:
            os.close(end)

    def _pass_on(self, end):
        (other, outward), data = self._peers[end], b""
        with suppress(OSError):
            data = os.read(end, 65536)
        if not data:
            for each in (end, other):
                del self._peers[each]
                os.close(each)
        elif self._state == "whole":
            if outward:
                self.sent.append((time.perf_counter(), data))
            else:
                self.last_reply = time.perf_counter()
            with suppress(OSError):
                os.write(other, data)
