"""Runs are pooled by the values of their files, and never across different values."""

from pathlib import Path

import pytest

from hil.analysis.correlation import pairs
from hil.analysis.lot import gather
from hil.errors import InputError
from hil.results.record import Record
from hil.results.store import Store
from hil.runner.resuming import interrupted_run
from tests.lots.records import plan
from tests.stored import keep, run


def board(file, digest=None, name="pack.toml"):
    origin = f"{name} (SHA-256 {file})"
    fields = {"board": "2S", "board_origin": origin, "limits_origin": f"datasheet; {origin}"}
    return fields | {"board_digest": digest, "limits_digest": digest and "limits"}


def limits(file, digest=None, source="datasheet"):
    return {"limits_origin": f"{source}; limits.toml (SHA-256 {file})", "limits_digest": digest}


def own_plan(content):
    return {"plan": "mine.py", "plan_origin": content and f"mine.py (SHA-256 {content})"}


def built_in(content):
    return {"plan_origin": content and f"datasheet (built-in, SHA-256 {content})"}


ALIKE = {
    "a comment in the board's file": (board("aa", "1"), board("bb", "1")),
    "a comment in the limits file": (limits("aa", "1"), limits("bb", "1")),
    "an old run of the same file": (board("aa"), board("aa", "1")),
    "old runs of a renamed file": (board("aa"), board("aa", name="新 (2).toml")),
    "a built-in plan after an upgrade": (built_in("aa"), built_in("bb")),
    "an old run of a built-in plan": (built_in(None), built_in("bb")),
    "an old run of a user's plan": (own_plan(None), own_plan("bb")),
}
DIFFERENT = {
    "another value on the board": (board("aa", "1"), board("bb", "2")),
    "the same file over a base that changed": (limits("aa", "1"), limits("aa", "2")),
    "an old run of another file": (limits("aa"), limits("bb", "1")),
    "old runs of the same file over another datasheet": (limits("aa"), limits("aa", source="revision 2")),
    "a user's plan that was edited": (own_plan("aa"), own_plan("bb")),
}
CASES = pytest.mark.parametrize(
    ("first", "second", "pooled"),
    [pytest.param(*pair, name in ALIKE, id=name) for name, pair in (ALIKE | DIFFERENT).items()],
)


@CASES
def test_a_yield_and_a_history(hil, first, second, pooled):
    keep(run("A", 4.3, **first), run("A", 4.25, **second))
    done = hil("report", "--serial", "A", "--json")
    assert [group["finally_passed"] for group in done.json["groups"]] in ([[1]] if pooled else [[0, 1], [1, 0]])
    assert ("run 1 stands" in Path(done.json["report"]).read_text(encoding="utf-8")) != pooled


@CASES
def test_a_lot(first, second, pooled):
    lot = gather("L", [run("A", 4.25, sampling=plan(2), **first), run("B", 4.25, sampling=plan(2), **second)])
    assert lot.decision == ("accept" if pooled else "incomplete")


@CASES
def test_resuming(tmp_path, first, second, pooled):
    (stopped,) = keep(run("A", verdict="aborted", **first), folder=tmp_path)
    new = run("A", **second)
    with Store.open(tmp_path) as store:
        if pooled:
            assert interrupted_run(store, new, new.plan).id == stopped.id
        else:
            with pytest.raises(InputError, match="--resume"):
                interrupted_run(store, new, new.plan)


@pytest.mark.parametrize(("second", "count"), [(limits("bb", "1"), 1), (limits("aa", "2"), 0)])
def test_a_correlation(second, count):
    runs = [run("A", 4.25, plan="production", **limits("aa", "1")), run("A", 4.3, plan="production-thorough", **second)]
    assert len(pairs(runs)) == count


@pytest.mark.parametrize(
    ("later", "units"), [(limits("bb", "1"), [3]), (limits("aa", "2"), [1, 1, 1])], ids=["same", "different"]
)
def test_an_old_run_joins_only_runs_whose_values_agree(hil, later, units):
    keep(run("A", 4.25, **limits("aa")), run("B", 4.25, **limits("aa", "1")), run("C", 4.25, **later))
    assert [group["units"] for group in hil("report", "--json").json["groups"]] == units


def test_runs_of_the_first_release_pool_with_new_ones_until_a_value_changes(hil, write):
    text = (Path(__file__).parents[2] / "examples" / "hm5421-board.toml").read_text(encoding="utf-8")
    done = hil("run", "HM5421-B", "--sim", "--serial", "B1", "--board", write("b.toml", text), "--out", "x", "--json")
    newer = ("limits_digest", "board_digest", "plan_origin", "sequence", "folder_id")
    keep(Record.model_validate(done.json | dict.fromkeys(newer)))

    def runs_in_each_group(serial, file):
        hil("run", "HM5421-B", "--sim", "--serial", serial, "--board", file)
        groups = hil("report", "--serial", "B1", "--include-simulated", "--json").json["groups"]
        assert all(group["units"] == 1 for group in groups)
        return sorted(group["runs"] for group in groups)

    assert runs_in_each_group("b1", write("board.toml", text)) == [2]
    assert runs_in_each_group("Ｂ1", write("板.toml", f"# 注释\n{text}".replace("\n", "\r\n"))) == [3]
    changed = text.replace("cell_ohms = 330", "cell_ohms = 300")
    assert changed != text
    assert runs_in_each_group("B1", write("board.toml", changed)) == [1, 3]
