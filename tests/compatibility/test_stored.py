"""What users stored with a release opens whole. The files under format-N are never to be changed."""

import json
import shutil
from pathlib import Path

import pytest

from hil import load_part, load_results
from hil.results.record import Record
from hil.runner.sweep import load_sweep
from hil.sim.population import Population
from hil.sim.unit import load_unit
from hil.station.station_file import load_station
from tests.postgres import database, execute, postgres  # noqa: F401

FORMAT_1 = Path(__file__).with_name("format-1")
RECORDS = json.loads((FORMAT_1 / "runs.json").read_text(encoding="utf-8"))


def as_stored(new, old):
    """Without the fields that later releases have added."""
    if isinstance(old, dict):
        return {key: as_stored(new[key], value) for key, value in old.items()}
    if isinstance(old, list):
        return [as_stored(*pair) for pair in zip(new, old, strict=True)]
    return new


@pytest.fixture
def results(tmp_path):
    (tmp_path / "reports").mkdir()
    shutil.copy(FORMAT_1 / "results.sqlite", tmp_path / "reports")


def test_a_record():
    text = (FORMAT_1 / "record.json").read_text(encoding="utf-8")
    assert as_stored(Record.model_validate_json(text).document(), json.loads(text)) == json.loads(text)


def test_a_stations_database_is_read_by_every_command_and_takes_new_runs(hil, results):
    assert as_stored(hil("runs", "--json").json, RECORDS) == RECORDS
    assert len(load_results(include_simulated=True)) == sum(len(run["measurements"]) for run in RECORDS)
    assert hil("report", "--include-simulated").code == 0
    assert hil("export", "--format", "stdf", "--to", "all.stdf", "--include-simulated").code == 0
    assert hil("lot", "report", "--lot", "批2641", "--json").json["decision"] == "accept"
    assert hil("run", "HM5421-B", "--sim", "--plan", "production").code == 0
    assert as_stored(hil("runs", "--json").json[:-1], RECORDS) == RECORDS


def test_a_factorys_database_is_read_and_takes_only_new_runs(hil, results, database):  # noqa: F811
    execute(database, (FORMAT_1 / "postgresql.sql").read_text(encoding="utf-8"))
    assert as_stored(hil("runs", "--json", "--database", database).json, RECORDS) == RECORDS
    assert hil("run", "HM5421-B", "--sim", "--plan", "production").code == 0
    assert hil("sync", "--database", database, "--json").json["uploaded"] == 1


def test_the_files_that_users_write():
    files = FORMAT_1 / "files"
    part = load_part("HM8250A", files / "limits.toml")
    assert part.limit("T_OV", 1) != load_part("HM8250A").limit("T_OV", 1)
    assert load_part(files / "variant.toml").limit("V_CU").typical == 4.25
    assert load_part("HM8250A", board=files / "board.toml").board.test_points == ["CO", "DO", "VIN"]
    assert load_station(files / "station.toml").instruments["chamber"].driver == "watlow-f4t"
    assert load_sweep(part, files / "sweep.toml").temperatures == [25, 0, 60]
    assert load_unit(part, files / "unit.toml").values["V_DET1", 3] == 4.29
    assert (
        Population(load_part("HM5421-B"), "L", files / "population.toml").unit("L-007").values["V_DIP", None] == 0.228
    )
