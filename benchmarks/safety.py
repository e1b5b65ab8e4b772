import tempfile
import time
from contextlib import ExitStack, closing
from pathlib import Path

from benchmarks.common import in_parallel, shared, table
from hil.station.wiring import BENCHES
from tests.conftest import Served
from tests.safety.rig import Rig, gone, until

PART = "HM8250A"
CAUSES = {
    "Ctrl-C in a query": ("query", "SIGINT"),
    "SIGTERM in a wait": ("wait", "SIGTERM"),
    "Exception": ("raise", None),
    "Ctrl-C with the database held": ("measure and wait", "SIGINT"),
    "SIGKILL in a query": ("query", "SIGKILL"),
    "SIGSTOP in a query": ("query", "SIGSTOP"),
}


def seconds(station, then, signal, dead, how):
    """From the cause to the last reply of a live instrument that has outputs."""
    with tempfile.TemporaryDirectory() as folder, closing(Rig(PART, station, Path(folder))) as rig, ExitStack() as held:
        hold = rig.folder / "hold"
        hold.touch()
        if signal == "SIGSTOP":
            rig.take_one_connection()
        rig.start(then)
        if then == "measure and wait":
            held.enter_context(rig.database_held())
            rig.go()
            until((rig.folder / "measuring").exists)
        time.sleep(0.2)
        if dead:
            rig.cables[dead].cut(how)
        live = [cable for name, cable in rig.cables.items() if name not in (dead, "scope", "chamber")]
        started = time.perf_counter()
        if signal:
            rig.signal(signal)
        else:
            rig.go()
        # A run switches off once more after its teardown, and so does a watchdog that could not confirm everything.
        later_steps = ("once more", "Waiting for the database")
        until(
            lambda: (
                (rig.folder / "teardown").exists()
                or any(words in rig.text("err") for words in later_steps)
                or gone(rig.watchdog)
            )
        )
        taken = [cable.last_reply - started for cable in live]
        assert min(taken) > 0 and rig.on() <= {dead}, rig.text("err")
        held.close()
        hold.unlink()
        rig.end()
        assert dead == "relays" or not rig.energised()
        assert ("NOT CONFIRMED OFF" in rig.text("err")) == bool(dead), rig.text("err")
        return max(taken)


def rows(bench):
    meter = "meter" if "meter" in BENCHES[bench] else "smu"
    deaths = [(None, None), (meter, "silent"), (meter, "closed"), ("relays", "silent"), ("cells", "silent")]
    deaths = deaths[: shared(len(deaths))]
    with tempfile.TemporaryDirectory() as folder:
        server = Served(Path(folder) / "served.toml", [PART, "--sim-bench", bench]).wait()
        try:
            found = [
                [f"`{bench}`", cause, *(f"{seconds(server.station, *how, *death):.2f} s" for death in deaths)]
                for cause, how in CAUSES.items()
            ]
        finally:
            said = server.stop()
    assert "Ratings exceeded: none." in said, said
    return found


def run():
    found = [row for each in in_parallel(rows, [(bench,) for bench in BENCHES]) for row in each]
    header = ["Bench", "Cause", "All live", "Meter silent", "Meter gone", "Relays silent", "Cells silent"]
    return f"""
## Time to the safe state

A real `hil run --station` process has an {PART} powered on `hil sim serve`, with VM driven. Each figure is one trial,
from the cause to the reply that confirms the last live instrument off. The dead instrument's link is cut just before.
The targets are 1 s, 3 s after SIGKILL, and 5 s after SIGSTOP, for which each instrument takes only one connection.
No rating was exceeded, and every dead instrument was reported.

{table(header[: len(found[0])], found)}
"""
