import pytest
import serial

from instruments.drivers.relay.numato_relay import NumatoRelay
from instruments.errors import IdentityError, LinkError, RangeError, SettingError


def said(command, answer=None, stale=""):
    return command, (f"{stale}{command}\n\r" + (f"{answer}\n\r" if answer else "") + ">").encode()


VER = said("ver", "00000008")


def switched(mask, reply=None):
    return [said(f"relay writeall {mask}"), said("relay readall", reply or mask.upper())]


@pytest.fixture
def board(script):
    script.expect(VER, said("relay readall", "0000"))
    board = NumatoRelay("/dev/relays", script.connector)
    board.open()
    return board


def test_the_port_is_opened_exclusively(script, board):
    assert script.serial_options["exclusive"]
    assert board.identity.endswith("00000008")


def test_contacts_are_waited_for_only_after_a_change(script, board):
    script.expect(*switched("8a01"), said("relay readall", "8A01"))
    waits = []
    for _ in range(2):
        board.set_energised([0, 9, 11, 15, 15])
        waits.append(script.clock.now() - script.sent_at["relay readall"])
    assert waits == pytest.approx([0.01, 0])


def test_relays_that_dropped_out_are_set_again(script, board):
    script.expect(*switched("0002"), said("relay readall", "0000"), *switched("0002"), said("relay readall", "0002"))
    board.set_energised([1])
    board.set_energised([1])
    assert board.energised() == {1}
    assert "did it restart?" in script.retries[0]


def test_relays_that_dropped_out_are_noticed_when_others_are_switched(script, board):
    script.expect(*switched("0002"), said("relay readall", "0000"), *switched("0006"))
    board.set_energised([1])
    board.set_energised([1, 2])
    assert "did it restart?" in script.retries[0]


def test_a_mask_that_does_not_take_is_an_error(script, board):
    attempt = switched("0002", "0000")
    script.expect(*attempt, VER, *attempt, VER, *attempt)
    with pytest.raises(SettingError, match="holds 0x0"):
        board.set_energised([1])


@pytest.mark.parametrize("relay", [-1, 16])
def test_a_relay_that_does_not_exist_sends_nothing(board, relay):
    with pytest.raises(RangeError):
        board.set_energised([relay])


def test_a_board_of_another_size_is_refused(script):
    script.expect(*[VER, said("relay readall", "00")] * 3)
    with pytest.raises(IdentityError, match="`relays`"):
        NumatoRelay("/dev/relays", script.connector).open()


@pytest.mark.parametrize(
    ("first", "rest"),
    [(None, "relay readall\n\rFFFF\n\r>"), (b"relay readall\n\rFF", "FF\n\r>"), (b"relay readall\n\rF\xb5FF\n\r>", "")],
    ids=["late", "cut short", "garbled"],
)
def test_a_bad_reply_is_discarded(script, board, first, rest):
    script.expect(("relay readall", first), said("ver", "00000008", stale=rest), said("relay readall", "0001"))
    assert board.energised() == {0}


def test_an_unplugged_port_is_opened_afresh(script, board):
    script.expect(("relay readall", serial.SerialException("device disconnected")), VER, said("relay readall", "0000"))
    assert board.energised() == frozenset()
    assert script.connections == 2
    assert "/dev/relays at 19200 baud" in script.retries[0]


def test_off_after_ctrl_c(script, board):
    script.expect(("relay readall", KeyboardInterrupt()), *[said("relay writeall 0000")] * 2)
    script.expect(VER, said("relay readall", "0000"))
    with pytest.raises(KeyboardInterrupt):
        board.energised()
    board.request_off()
    board.confirm_off(1)
    assert script.retries == []


def test_a_missing_port_is_a_link_error(script, tmp_path):
    script.connector.open_serial = serial.serial_for_url
    with pytest.raises(LinkError, match="absent"):
        NumatoRelay(str(tmp_path / "absent"), script.connector).open()


def test_slow_contacts_are_waited_for(script):
    script.expect(VER, said("relay readall", "0000"), *switched("0002"))
    board = NumatoRelay("/dev/relays", script.connector, contact_seconds=0.03)
    board.open()
    board.set_energised([1])
    assert script.clock.now() - script.sent_at["relay readall"] == pytest.approx(0.03)
