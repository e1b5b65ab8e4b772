"""The link against a real server on loopback, through PyVISA-py."""

import socket
import threading
import time
from contextlib import suppress

import pytest
from pyvisa.constants import ResourceAttribute

from instruments.connector import Connector
from instruments.drivers.cells.ngi_n83624 import NgiN83624
from instruments.errors import IdentityError, LinkError
from instruments.scpi import Scpi
from instruments.visa_link import VisaLink
from tests.drivers.script import FakeClock

TIMEOUT = 0.25


class Server:
    """Answers each line from its list in `replies`; the last entry repeats. A callable entry gets the socket."""

    def __init__(self):
        self.replies = {"*IDN?": [b"ACME,ONE\n"], "B?": [b"2\n"]}
        self.heard = []
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.resource = f"TCPIP::127.0.0.1::{self.listener.getsockname()[1]}::SOCKET"
        threading.Thread(target=self._accept, daemon=True).start()

    def stop(self):
        with suppress(OSError):
            self.listener.shutdown(socket.SHUT_RDWR)
        self.listener.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                threading.Thread(target=self._serve, args=(self.listener.accept()[0],), daemon=True).start()

    def _serve(self, peer):
        with suppress(OSError), peer, peer.makefile("rb") as lines:
            for line in lines:
                command = line.decode().removesuffix("\n")
                self.heard.append(command)
                queue = self.replies.get(command, [b""])
                reply = queue.pop(0) if len(queue) > 1 else queue[0]
                if callable(reply):
                    reply(peer)
                else:
                    peer.sendall(reply)


def late(peer):
    time.sleep(TIMEOUT * 1.2)
    peer.sendall(b"666\n")


def hang_up(peer):
    peer.sendall(b"66")
    peer.shutdown(socket.SHUT_RDWR)


@pytest.fixture
def server():
    server = Server()
    yield server
    server.stop()


@pytest.fixture
def link(server):
    link = VisaLink(NgiN83624(server.resource, Connector(FakeClock()), name="dev", timeout=TIMEOUT), "ACME,")
    yield link
    link.close()


@pytest.mark.parametrize(
    "fault",
    [late, b"", b"666", hang_up, b"6\xb566\n", b"6 66\n", b"666,1\n"],
    ids=["late", "silent", "unterminated", "closed", "non-ascii", "not a number", "extra field"],
)
def test_a_bad_reply_is_never_a_value_and_shifts_no_later_one(server, link, fault):
    retries = []
    link.owner.connector.on_retry = lambda name, cause: retries.append(name)
    server.replies["A?"] = [fault, b"1\n"]
    link.open()
    assert [Scpi(link).number(query) for query in ("A?", "B?")] == [1, 2]
    assert server.heard == ["*IDN?", "A?", "*IDN?", "A?", "B?"]
    assert retries == ["dev"]


def test_an_event_is_not_asked_twice(server, link):
    server.replies["E?"] = [late]
    link.open()
    with pytest.raises(LinkError, match=r"dev \(TCPIP::127.*no complete reply to 'E\?'"):
        Scpi(link).event("E?")
    assert Scpi(link).number("B?") == 2
    assert server.heard.count("E?") == 1


def test_ctrl_c_in_mid_query_leaves_no_stale_reply(server, link):
    server.replies["A?"] = [b"1\n"]
    link.open()

    def interrupted():
        link.write("A?")
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        link.repeat(interrupted)
    assert Scpi(link).number("B?") == 2


def test_a_refused_connection_names_the_resource():
    # Bound but not listening, so that the port refuses and nobody else can take it.
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        resource = f"TCPIP::127.0.0.1::{closed.getsockname()[1]}::SOCKET"
        with pytest.raises(LinkError, match=f"{resource}: no connection"):
            NgiN83624(resource, Connector(FakeClock()), timeout=TIMEOUT).open()


def test_a_malformed_resource_is_a_link_error():
    with pytest.raises(LinkError, match="nonsense"):
        NgiN83624("nonsense", Connector(FakeClock())).open()


def test_another_model_is_refused_and_sent_nothing_else(server, link):
    server.replies["*IDN?"] = [b"OTHER,TWO\n"]
    with pytest.raises(IdentityError, match="OTHER,TWO"):
        link.open()
    link.send_urgently("OFF")
    assert set(server.heard) == {"*IDN?"}


def test_another_unit_after_a_reconnection_is_refused(server, link):
    server.replies |= {"*IDN?": [b"ACME,ONE\n", b"ACME,TWO\n"], "A?": [b"?\n"]}
    link.open()
    with pytest.raises(IdentityError, match="ACME,TWO"):
        Scpi(link).number("A?")


@pytest.mark.parametrize("data", [b"", b"a\nb\n", b"\n" * 100_000, bytes(range(256))], ids=len)
def test_a_block_is_read_by_its_length(server, link, data):
    server.replies["D?"] = [b"#8%08d%b\n" % (len(data), data)]
    link.open()
    assert link.once(lambda: link.ask_block("D?")) == data
    assert Scpi(link).number("B?") == 2
    assert link.epoch == 1


@pytest.mark.parametrize("reply", [b"+0\n", b"#0abc\n", b"#2x1a\n", b"#12abc\n", b"#19abc\n"])
def test_a_malformed_block_is_refused(server, link, reply):
    server.replies["D?"] = [reply]
    link.open()
    with pytest.raises(LinkError):
        link.once(lambda: link.ask_block("D?"))
    assert Scpi(link).number("B?") == 2


def test_nagle_is_off(link):
    link.open()
    assert link._port.get_visa_attribute(ResourceAttribute.tcpip_nodelay)


def test_every_byte_is_reported(link):
    traffic = []
    link.owner.connector.on_traffic = lambda *entry: traffic.append(entry)
    link.open()
    assert traffic == [("dev", ">", b"*IDN?\n"), ("dev", "<", b"ACME,ONE\n")]


def test_off_gets_through_after_a_lost_connection(server, link):
    arrived = threading.Event()
    server.replies |= {"A?": [hang_up], "OFF": [lambda _: arrived.set()]}
    link.open()
    with pytest.raises(LinkError):
        Scpi(link).event("A?")
    link.send_urgently("OFF")
    assert arrived.wait(5)


def test_a_command_that_was_overtaken_by_off_is_not_sent_again(server, link):
    attempts = []
    link.open()

    def switch_on():
        attempts.append("ON")
        link.send_urgently("OFF")
        raise link.error("no reply")

    with pytest.raises(LinkError):
        link.repeat(switch_on)
    assert attempts == ["ON"]


def test_closing_one_link_leaves_another_working(server, link):
    other = VisaLink(link.owner, "ACME,")
    link.open()
    other.open()
    other.close()
    assert Scpi(link).number("B?") == 2
    with pytest.raises(LinkError, match="is not open"):
        Scpi(other).number("B?")


@pytest.mark.parametrize(
    ("piece", "words"),
    [(b"6" * 1000, "the limit is 4,096"), (b"6" * 10, "no complete reply")],
    ids=["fast", "slow"],
)
def test_a_reply_without_end_is_given_up(server, piece, words):
    """PyVISA-py's own timeout does not run while bytes keep coming."""

    def stream(peer):
        for _ in range(400):
            peer.sendall(piece)
            time.sleep(0.01)
        peer.sendall(b"\n")

    server.replies["A?"] = [stream]
    link = VisaLink(NgiN83624(server.resource, timeout=TIMEOUT if len(piece) < 100 else 5), "ACME,", longest_reply=4096)
    try:
        link.open()
        with pytest.raises(LinkError, match=words):
            link.once(lambda: link.ask("A?"))
    finally:
        link.close()
