from hil.run.plan import Plan, screened


def pytest_hil_plan() -> Plan:
    return Plan("production", screened, stop_at_first_failure=True, screens=True)
