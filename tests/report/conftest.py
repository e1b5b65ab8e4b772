"""A run of a ten-cell part with a bit of everything in it."""

from datetime import date, datetime, timedelta, timezone

import numpy as np
import pytest

from hil.results.record import InstrumentInfo, Measurement, Plot, Record, Retry

THRESHOLDS = [
    ("V_DET1", "Overcharge detection", 4.225, 4.275),
    ("V_REL1", "Overcharge release", 4.14, 4.24),
    ("V_DET2", "Overdischarge detection", 2.72, 2.88),
    ("V_REL2", "Overdischarge release", 2.9, 3.1),
]
OTHERS = [
    ("T_OV", 1, "Overcharge delay", 1.0312, "s", 0.5, 1.5, 0.0021),
    ("T_OV", 6, "Overcharge delay", 1.6204, "s", 0.5, 1.5, 0.0021),
    ("T_REL1", 1, "Overcharge release delay", 0.02013, "s", 0.01, 0.03, 0.00011),
    ("V_OC1", None, "Overcurrent 1 detection", 0.0941, "V", 0.085, 0.115, 0.0011),
    ("T_SHORT", None, "Short-circuit delay", 312e-6, "s", 100e-6, 600e-6, 12e-6),
    ("I_VCC", None, "Supply current", 21.37e-6, "A", None, 30e-6, 0.12e-6),
    ("R_DOH", None, "DO pull-up resistance", 5020.0, "ohm", 3000.0, 7000.0, 110.0),
    ("K_U1", None, "Drift of V_DET1", 0.00012, "V/degC", -0.0006, 0.0006, None),
]


def measured(symbol, cell, title, value, unit, low, high, uncertainty):
    margin = min(high - value, value - low if low is not None else np.inf)
    return Measurement(
        symbol=symbol,
        cell=cell,
        title=title,
        value=value,
        unit=unit,
        low=low,
        high=high,
        uncertainty=uncertainty,
        verdict="pass" if margin >= 0 else "fail",
        marginal=abs(margin) < (uncertainty or 0),
        provisional=symbol == "R_DOH",
    )


def sample_record():
    random = np.random.default_rng(7)
    special = {("V_DET1", 7): 4.2812, ("V_DET1", 3): 4.2741}
    rows = []
    for symbol, title, low, high in THRESHOLDS:
        for cell in range(1, 11):
            value = special.get((symbol, cell), random.normal((low + high) / 2, (high - low) / 9))
            rows.append(measured(symbol, cell, title, value, "V", low, high, 0.0016))
    rows += [measured(*row) for row in OTHERS]
    rows += [
        Measurement(symbol="OPEN_WIRE", cell=1, title="An open sense wire stops charging", verdict="pass"),
        Measurement(symbol="OVERCHARGE_RELEASE_BY_LOAD", cell=10, title="A load releases CO", verdict="pass"),
        Measurement(
            symbol="V_OVCC",
            title="Charge overcurrent detection",
            unit="V",
            low=-0.08,
            high=-0.02,
            verdict="fail",
            note="CO never dropped between 0 V and -300 mV.",
        ),
        Measurement(
            symbol="K_U2", title="Drift of V_OC1", unit="V/degC", verdict="not-tested", note="There is no chamber."
        ),
    ]
    started = datetime(2026, 3, 9, 14, 5, 7, tzinfo=timezone(timedelta(hours=8)))
    return Record(
        id="3f2b8c1e-5a47-4d0b-9c66-0e1f2a3b4c5d",
        part="HM8250A",
        serial="A001",
        lot="2609-B",
        plan="datasheet",
        simulated=False,
        verdict="fail",
        reason="Outside the limits: V_DET1 cell 7, T_OV cell 6, V_OVCC.",
        complete=True,
        bench_seconds=88.4,
        started=started,
        finished=started + timedelta(seconds=89),
        operator="shift 2",
        station="line-1",
        software="hil 0.1.0",
        limits_origin="HM8250A datasheet",
        capacitors={"TOV": 100e-9, "TOVD": 100e-9},
        readings={"output-resistance": "The table gives no test current, so 50 µA is assumed."},
        instruments=[
            InstrumentInfo(
                name="cells",
                driver="ngi-n83624",
                resource="TCPIP0::127.0.0.1::7000::SOCKET",
                identity="NGI,N83624,0,V1.00",
                calibration_due=date(2027, 6, 30),
            ),
            InstrumentInfo(
                name="scope",
                driver="keysight-infiniivision",
                resource="TCPIP0::127.0.0.1::5025::SOCKET",
                identity="KEYSIGHT TECHNOLOGIES,DSO-X 3024T,MY00000001,07.50",
                calibration_due=date(2026, 1, 31),
            ),
        ],
        outputs_off=True,
        retries=[Retry(bench_seconds=41.27, source="cells", cause="No reply to MEAS3:VOLT? within 2 s.")],
        measurements=rows,
    )


def sample_plot(symbol, cell, delay):
    time = np.linspace(-0.3 * delay, 1.4 * delay, 2000)
    noise = np.random.default_rng(1).normal(0, 1, (3, time.size))
    stack = 35 + 0.9 * (1 - np.exp(-np.maximum(time, 0) / (delay / 80))) + 0.008 * noise[0]
    pins = {"CO": np.where(time < delay, 12.0, 0.0) + 0.06 * noise[1], "DO": 12 + 0.06 * noise[2]}
    return Plot(symbol, cell, {name: (time, volts) for name, volts in {"VCC": stack, **pins}.items()}, (0.0, delay))


@pytest.fixture
def record():
    return sample_record()


@pytest.fixture
def passed(record):
    rows = [m for m in record.measurements if m.verdict == "pass"]
    return record.model_copy(update={"verdict": "pass", "reason": "", "measurements": rows})


@pytest.fixture
def plots():
    return [sample_plot(symbol, cell, value) for symbol, cell, _, value, unit, *_ in OTHERS if unit == "s"]
