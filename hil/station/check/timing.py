"""How quickly a bench with sound wiring follows its commands, in words."""

from hil.results.record import BenchTiming
from hil.station.check.findings import Findings

_TIMES = {
    "cell_lag": "A cell begins to move within {} after its set point is confirmed.",
    "cell_settling": "A cell then settles to 1 % of its step within {}.",
    "trigger_lag": "The scope reports a trigger within {}.",
    "contact_seconds": "A relay's contact moves within {} after its command.",
    "sleep_overrun": "The PC waits up to {} longer than it is asked to.",
}


def report_timing(timing: BenchTiming, findings: Findings) -> None:
    for key, text in _TIMES.items():
        findings.add(f"timing.{key}", "ok", text.format(f"{getattr(timing, key) * 1000:.0f} ms"))
    if timing.cell_current_noise is not None:
        text = f"A cell's current reading has {timing.cell_current_noise * 1e6:.1f} uA rms of noise."
        findings.add("timing.cell_current_noise", "ok", text)
