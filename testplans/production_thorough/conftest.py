from hil.runner.plans.plan import Plan, thoroughly_screened, unobservable


def pytest_hil_plan() -> Plan:
    return Plan(
        "production-thorough",
        thoroughly_screened,
        may_be_untested=unobservable,
        stop_at_first_failure=True,
        screens=True,
    )
