"""The pause after a command, and the advice for a kind of port whose software is missing."""

import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from instruments.drivers.scope.rigol_ds1000z import RigolDs1000z
from instruments.errors import RangeError
from instruments.visa_link import VisaLink
from tests.drivers.script import SOCKET

ROOT = Path(__file__).parents[2]
# The libraries are hidden even where they are installed, so that no real port can be reached.
OPEN_WITHOUT_LIBRARIES = """
import sys
sys.modules.update(dict.fromkeys(["usb", "libusb_package", "gpib", "Gpib", "gpib_ctypes"]))
from instruments.errors import LinkError
from instruments.drivers.scope.keysight_infiniivision import KeysightInfiniiVision
try:
    KeysightInfiniiVision(sys.argv[1]).open()
except LinkError as error:
    print(error)
"""


def test_the_pause_follows_a_command_but_neither_a_query_nor_switching_off(script):
    link = VisaLink(RigolDs1000z(SOCKET, script.connector), "ACME,", pause=0.3)
    script.expect(("*IDN?", "ACME,1"), ("A", None), ("B", None), ("C?", "1"), ("D", None), ("OFF", None))
    link.open()
    link.once(lambda: (link.write("A"), link.write("B"), link.ask("C?"), link.write("D")))
    link.send_urgently("OFF")
    times = [script.sent_at[command] for command in ("A", "B", "C?", "D", "OFF")]
    assert [time - times[0] for time in times] == pytest.approx([0, 0.3, 0.6, 0.6, 0.6], abs=0.03)


@pytest.mark.parametrize("pause", [-0.1, 400.0, float("nan")])
def test_an_impossible_pause_is_refused(pause):
    with pytest.raises(RangeError, match=r"`pause`.*Give it in seconds"):
        RigolDs1000z(SOCKET, pause=pause)


@pytest.mark.parametrize(
    ("resource", "extra"), [("USB0::0x0000::0x0000::NONE::INSTR", "usb"), ("GPIB0::7::INSTR", "gpib")]
)
def test_missing_software_is_named_as_an_extra_that_exists(resource, extra):
    command = [sys.executable, "-c", OPEN_WITHOUT_LIBRARIES, resource]
    message = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True).stdout
    assert f'pip install ".[{extra}]"' in message
    assert "check its power" not in message
    assert extra in tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["optional-dependencies"]
