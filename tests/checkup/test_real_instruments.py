"""What has been reported of real instruments reaches the user, in the station check and in a run."""

import subprocess
import sys

import pytest

from hil.parts import load_part
from tests.assembled import SHIPPED, board_part
from tests.checked import faults_of, report_of, texts_of

PART = "HM5421-B"
PLAN = "def test_nothing(dut):\n    dut.rest()\n"
SLOW_SCOPE = """
from hil.sim.emulators.keysight_infiniivision import InfiniiVision

connect = InfiniiVision.connect

def connect_slowly(self, deliver):
    self.first_reply_seconds = 10
    return connect(self, deliver)

InfiniiVision.connect = connect_slowly
"""


def scope_notes(report):
    return [note for note in texts_of(report, "note") if note.startswith("instruments.scope")]


def test_the_check_waits_for_a_slow_first_reply_and_says_so(tmp_path, capfd):
    assert faults_of(tmp_path, load_part(PART), scope={"first_reply_seconds": 10}) == []
    assert capfd.readouterr().err.count("waiting up to 30 s") == 1


@pytest.mark.parametrize(
    "command",
    [
        ["hil", "run", PART, "--plan"],
        ["pytest", "-p", "no:cacheprovider", "--disable-plugin-autoload", "-p", "hil.plugin", "--part", PART],
    ],
    ids=["hil run", "pytest"],
)
def test_a_run_says_that_it_waits_for_a_slow_first_reply(tmp_path, write, command):
    write("plan/conftest.py", SLOW_SCOPE)
    call = [sys.executable, "-m", *command, write("plan/test_plan.py", PLAN), "--sim"]
    done = subprocess.run(call, cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    assert "scope (" in done.stdout and "waiting up to 30 s for its first reply" in done.stdout


@pytest.mark.parametrize(("polls", "verdict"), [(None, "sound"), (2, "fault"), (8, "fault")])
def test_agilent_firmware_is_named_even_if_it_halts(tmp_path, polls, verdict):
    report = report_of(tmp_path, load_part(PART), scope={"agilent_firmware": True, "halts_after_polls": polls})
    (note,) = scope_notes(report)
    assert report["verdict"] == verdict and "Keysight-branded firmware" in note
    assert all(fault.startswith("instruments.scope") for fault in texts_of(report, "fault"))


def test_old_rigol_firmware_is_named(tmp_path):
    report = report_of(tmp_path, load_part(PART), bench="keithley", scope={"old_firmware": True})
    (note,) = scope_notes(report)
    assert "pause" in note and texts_of(report, "fault") == []


def test_a_scope_with_two_channels_is_refused(tmp_path):
    identity = "KEYSIGHT TECHNOLOGIES,DSOX1202G,CN00000001,02.12.2021071625"
    (fault,) = faults_of(tmp_path, load_part(PART), scope={"identity": identity})
    assert fault.startswith("instruments.scope") and "no channel 3, only 1 to 2" in fault


@pytest.mark.parametrize("fixture", [("HM8250A", None), (PART, None), *SHIPPED])
def test_relay_coils_without_their_supply_are_named(tmp_path, fixture):
    part = load_part(fixture[0]) if fixture[1] is None else board_part(*fixture)
    (fault,) = faults_of(tmp_path, part, tamper=lambda circuit: setattr(circuit, "move_contacts", lambda relays: None))
    assert "the relay board's supply" in fault


@pytest.mark.parametrize("board", SHIPPED)
def test_a_sense_smu_whose_lo_stays_earthed_is_a_second_path_past_the_ammeter(tmp_path, board):
    def earth(circuit):
        circuit.ground_low("sense", True)
        circuit.ground_low = lambda node, grounded: None

    assert "a second path to B0" in faults_of(tmp_path, board_part(*board), tamper=earth)[0]
