"""All spellings of a serial are one unit."""

import pytest
import sqlalchemy as sa

from hil.results.address import Address
from hil.results.serials import REPLACED, TRIMMED, unit_key
from hil.results.store import Store, schema
from hil.results.sync.upload import upload
from tests.postgres import execute
from tests.results.folders import fill, made, of_format_1, sql, stored

SPELLINGS = ["BP001", "bp001", "BP001 ", "BP001\r", "ＢＰ００１", "ｂｐ００１\u3000", "\ufeffBP001\t"]
OTHERS = ["BP0011", "BP 001", "BP-001", "BPOO1", "BP00%", " ", None]


def test_a_folder_and_a_server_find_every_spelling_and_keep_it(tmp_path, database):
    fill(tmp_path, *(made(serial, lot=serial) for serial in SPELLINGS + OTHERS))
    upload(tmp_path, Address.parse(database))
    for source in (tmp_path, database):
        assert [run.serial for run in stored(source, serial="bP001\n")] == SPELLINGS
        assert [run.lot for run in stored(source, lot="bP001\n")] == SPELLINGS
        assert [run.serial for run in stored(source, serial=" ")] == [" "]


def test_runs_of_format_1_are_found_before_and_after_the_migration(tmp_path):
    sql(of_format_1(tmp_path) / "results.sqlite", "UPDATE runs SET serial = ? WHERE rowid = 2", "ｂｐ００１\r")
    assert len(stored(tmp_path, serial="BP001")) == 1
    Store.open(tmp_path).close()
    assert [run.serial for run in stored(tmp_path, serial="BP001")] == ["ｂｐ００１\r"]


def test_the_server_applies_the_same_rule_to_every_character(tmp_path, database):
    serials = ["".join(REPLACED), f"{TRIMMED}a{TRIMMED}b{TRIMMED}", "电池'\\%ß²"]
    fill(tmp_path, *map(made, serials))
    upload(tmp_path, Address.parse(database))
    assert execute(database, "SELECT serial_key FROM runs ORDER BY sequence") == [(unit_key(s),) for s in serials]


@pytest.mark.parametrize("name", ["serial", "lot"])
def test_an_index_finds_them(tmp_path, database, name):
    fill(tmp_path, made())
    upload(tmp_path, Address.parse(database))
    wanted = schema.matching(schema.runs, **{name: "bp001"})
    query = sa.select(schema.runs).where(wanted).compile(compile_kwargs={"literal_binds": True})
    assert "_key (" in str(sql(tmp_path / "results.sqlite", f"EXPLAIN QUERY PLAN {query}"))
    assert "Index Cond" in str(execute(f"{database}?options=-cenable_seqscan%3Doff", f"EXPLAIN {query}"))
