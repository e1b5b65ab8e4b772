from hil.run.plan import Plan, thoroughly_screened


def pytest_hil_plan() -> Plan:
    return Plan("production-thorough", thoroughly_screened, stop_at_first_failure=True, screens=True)
