from hil.measure.screen_sense import arm_for_sense
from hil.run.plan import Plan, screened


def pytest_hil_plan() -> Plan:
    return Plan("production", screened, stop_at_first_failure=True, screens=True, while_powering=arm_for_sense)
