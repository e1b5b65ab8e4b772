import pytest

from hil.sim.ports.wire import Wire


@pytest.fixture
def ask(scheduler, emulators):
    wire = Wire(scheduler, emulators["relays"])

    def ask(line):
        wire.connection.write(line)
        return wire.read(None, b">", 1.0)[0]

    return ask


@pytest.mark.parametrize(
    ("line", "reply"),
    [
        (b"relay readall\r", b"relay readall\n\r0000\n\r>"),
        (b"relay readall\n\r", b"relay readall\n\n\r0000\n\r>"),
        (b"relay read 3\r", b"relay read 3\n\roff\n\r>"),
        (b"relay on 3\r", b"relay on 3\n\r>"),
        (b"ver\r", b"ver\n\rHIL-EMULATOR\n\r>"),
        (b"\r", b"\n\r>"),
        (b"ver\n", b""),
    ],
)
def test_echo_break_and_prompt(ask, line, reply):
    assert ask(line) == reply


def test_contacts_arrive_10_ms_after_the_coil(ask, scheduler, contacts):
    ask(b"relay on A\r")
    assert scheduler.time == pytest.approx(2e-3, rel=0.2)
    scheduler.sleep(0.0099)
    assert contacts == []
    scheduler.sleep(0.0002)
    assert contacts == [{10}]


def test_masks_and_single_relays_agree(ask, scheduler, contacts):
    ask(b"relay writeall 800b\r")
    ask(b"relay off 0\r")
    assert b"\r800A\n" in ask(b"relay readall\r")
    assert b"\ron\n" in ask(b"relay read F\r")
    ask(b"reset\r")
    scheduler.sleep(1)
    assert contacts == [{0, 1, 3, 15}, {1, 3, 15}, set()]


@pytest.mark.parametrize("line", [b"relay on 10", b"relay on G", b"relay writeall 00FF", b"relay writeall ff", b"\xff"])
def test_a_bad_command_looks_like_a_good_one(ask, scheduler, contacts, line):
    assert ask(line + b"\r") == line + b"\n\r>"
    scheduler.sleep(1)
    assert contacts == []
