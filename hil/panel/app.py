"""Opens the station, the web server, the scanner and the upload, and runs them for a whole shift."""

import sys
from contextlib import AbstractContextManager, ExitStack, nullcontext
from datetime import date
from typing import Any

from hil.errors import BenchError, InputError
from hil.panel.history import History
from hil.panel.loop import UnitLoop
from hil.panel.server import Server
from hil.panel.settings import Settings
from hil.panel.state import PanelState
from hil.results.sync.upload import Uploader
from hil.results.wording import OUTPUTS_ON
from hil.runner.plans.plan import find_plans
from hil.runner.setup import Setup, open_tester
from hil.runner.tester import Tester
from hil.safety.printing import spooled
from hil.station.calibration import check_calibration
from instruments.drivers.scanner import Scanner
from instruments.errors import LinkError


def run_panel(setup: Setup, settings: Settings) -> None:
    """Until Ctrl-C or SIGTERM. Call it from the main thread."""
    find_plans(settings.plan)
    with ExitStack() as stack:
        tester = stack.enter_context(open_tester(setup))
        station = tester.bench.station
        check_calibration(station, date.today(), setup.allow_expired_calibration)
        simulated = tester.bench.identify()
        state = PanelState(settings, History(tester.store, setup.out, tester.part.name, station.name, simulated))
        uploader = stack.enter_context(Uploader(setup.out, settings.database)) if settings.database else None

        def station_info() -> dict[str, Any]:
            status = uploader.status if uploader else None
            return {
                "part": tester.part.board.name if tester.part.board else tester.part.name,
                "station": station.name,
                "simulated": tester.bench.simulated,
                "lot": settings.lot,
                "operator": settings.operator,
                "language": settings.language,
                "upload": {"pending": status.pending, "error": status.error} if status else None,
            }

        def next_tester() -> AbstractContextManager[Tester]:
            tester.store.check_in_place()
            # A virtual chip is part of its bench, so a fresh one comes with a new bench.
            return open_tester(setup) if setup.sim else nullcontext(tester)

        loop = UnitLoop(state, settings, next_tester, uploader.poke if uploader else lambda: None)
        server = stack.enter_context(Server(settings.host, settings.port, state, station_info))
        if settings.scanner:
            scanner = Scanner(settings.scanner, settings.baud, settings.parity, state.scan, state.scanner_link)
            try:
                stack.enter_context(scanner)
            except LinkError as error:
                raise InputError(f"--scanner: {error}. Plug it in, or check the port's name.") from error
        with spooled(), loop.closed_by_signals(), server.serving():
            if not server.local:
                print("Warning: anyone who can reach this port can start and stop tests.", file=sys.stderr)
            print(f"The panel is at {server.url}", flush=True)
            loop.run()
    if state.live:
        raise BenchError(OUTPUTS_ON)
