"""The check of a board's fixture, through a good board."""

import pytest

from hil.parts import load_part
from hil.station.wiring import BENCHES
from tests.assembled import FILES, OTHERS, SHIPPED, board_part, board_text
from tests.checked import NOWHERE, SLOW, assert_named, faults_of

BIG, SMALL = SHIPPED
SMALL_PROBED = OTHERS[1]


def swap(**relays):
    return {
        f"relays.{job}" if job in ("kelvin", "connect_sense") else f"relays.meter_to.{job}": k
        for job, k in relays.items()
    }


def lifted(*contacts):
    def lift(circuit):
        circuit.lifted.update(contacts)
        circuit.move_contacts(frozenset())

    return lift


def stuck(relay):
    def weld(circuit):
        move = circuit.move_contacts

        def move_others(energised):
            move(energised | {relay})
            circuit.energised = energised

        circuit.move_contacts = move_others
        move_others(frozenset())

    return weld


@pytest.mark.parametrize("bench", BENCHES)
@pytest.mark.parametrize("board", [BIG, SMALL, SMALL_PROBED])
def test_a_sound_fixture_passes(tmp_path, board, bench):
    assert faults_of(tmp_path, board_part(*board), bench=bench) == []


@pytest.mark.parametrize("ohms", [100, 10_000])
def test_any_filter_of_the_sense_pin_is_told_from_a_direct_contact(tmp_path, write, ohms):
    text = board_text(*SMALL_PROBED).replace("sense_ohms = 2000", f"sense_ohms = {ohms}")
    part = load_part(SMALL_PROBED[0], board=write("board.toml", text))
    assert faults_of(tmp_path, part) == []
    assert_named(faults_of(tmp_path, part, swap(kelvin=4, connect_sense=3)), ["K4 does the job of K3", "K3 does the"])


@pytest.mark.parametrize(
    ("board", "changes", "expected"),
    [
        (BIG, {"cells.channels": [1, 2, 3, 4, 5, 6, 7, 8, 10, 9]}, ["cell 9 is on channel 10, not 9; cell 10 is on"]),
        (BIG, swap(B1=15, B9=7), ["K7 reaches the lead of B9, not of B1", "K15 reaches the lead of B1"]),
        (BIG, swap(CO=6, DO=5), ["K6 does the job of K5", "K5 does the job of K6"]),
        (BIG, swap(CO=NOWHERE), ["K5 is dead"]),
        (BIG, swap(**{"P-": 4, "connect_sense": 2}), ["K4 does the job of K2", "K2 does the job of K4"]),
        (BIG, {"scope.charge.channel": 4, "scope.discharge.channel": 3}, ["CO shows on scope channel 4, not 3"]),
        (SMALL, {"cells.channels": [1, 2]}, ["write channels = [1, 2]"]),
        (SMALL, swap(**{"P-": 3, "kelvin": 2}), ["K3 does the job of K2", "K2 does the job of K3"]),
        (SMALL, swap(GND=7, B1=1), ["K7 does the job of K1"]),
        (SMALL, {"sense.channel": 2, "meter.channel": 1}, ["Swapped SMU channels"]),
        (SMALL, {"scope.sense.probe": 1.0}, ["channel 2 is set to 1x"]),
        (SMALL, {"relays.open_probes": [NOWHERE]}, ["the probe stays on P-"]),
        (SMALL, {"scope.stack.channel": 9}, ["Or B+ does not reach the probe on scope channel 1"]),
    ],
)
@pytest.mark.parametrize("traits", [None, SLOW], ids=["nominal", "slow"])
def test_a_mistake_is_named(tmp_path, board, changes, expected, traits):
    assert_named(faults_of(tmp_path, board_part(*board), changes, traits=traits), expected)


@pytest.mark.parametrize(
    ("board", "tamper", "words"),
    [
        (BIG, lifted("B4"), "both contacts on B4"),
        (BIG, lifted("VIN"), "the contact on VIN"),
        (BIG, stuck(4), "K4 is stuck closed"),
        (SMALL, lifted("kelvin B1"), "both contacts on B1"),
        (SMALL, lifted("kelvin P-"), "both contacts on P-"),
        (SMALL, lifted("B-", "kelvin B-", "P-", "kelvin P-", "B1", "kelvin B1"), "that a board is fitted"),
        (SMALL, lambda circuit: setattr(circuit, "crossed", 1), "the lead of B+, not of B1"),
        (SMALL, lambda circuit: circuit.reversed_leads.add("meter"), "are reversed"),
        (SMALL_PROBED, lifted("B-"), "both contacts on B-"),
        (SMALL_PROBED, lifted("OD"), "both contacts on OD"),
        (SMALL_PROBED, stuck(3), "K3 is stuck closed"),
        (SMALL_PROBED, stuck(4), "K4 is stuck closed"),
    ],
)
def test_the_first_fault_names_a_bad_contact_or_lead(tmp_path, board, tamper, words):
    assert words in faults_of(tmp_path, board_part(*board), tamper=tamper)[0]


def test_a_served_board_with_a_variant_of_the_users(hil, served, write):
    variant = FILES["HM5421-B"].with_name("variant.toml")
    board = write("板.toml", board_text(*SMALL).replace("HM5421-B", load_part(variant).name))
    call = ("station", "check", served(variant, "--board", board).station, "--board", board)
    assert "For a variant, also give its file" in hil(*call).err
    done = hil(*call, "--part", variant, "--json")
    assert (done.code, done.json["verdict"]) == (0, "sound")
