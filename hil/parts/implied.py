"""The parameters that follow from a family, so that a part's file need not list them."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path

from hil.files.userfile import read_toml
from hil.parts.family import CELL, Family
from hil.parts.part_tables import Parameter

RELEASE_SECONDS = 0.1
READINGS = {"release_delay": f"No release delay is given; {RELEASE_SECONDS * 1e3:g} ms is allowed."}


@cache
def rules_of(family: Family) -> Mapping[str, Parameter]:
    """The rules and scenarios that apply to this family, apart from its latches."""
    rules = {}
    for symbol, rule in read_toml(Path(__file__).with_name("rules.toml")).items():
        if family.features.issuperset(rule.pop("needs", ())):
            rule["title"] = rule["title"].format(over=family.overcharge.threshold, under=family.overdischarge.threshold)
            if rule.get("per") == "half" and len(family.halves) == 1:
                del rule["per"]
            rules[symbol] = Parameter(**rule)
    return rules


def implied_parameters(family: Family) -> dict[str, Parameter]:
    implied, file = {}, family.file
    tables = filter(None, (file.overcharge, file.overdischarge, *file.overcurrents, file.charge_overcurrent))
    for protection, table in zip(family.protections, tables, strict=True):
        on_cell, name = protection.input == CELL, protection.threshold
        if not table.release_delay:
            implied[protection.release_delay] = Parameter(
                title=f"Release delay after a trip at {name}",
                unit="s",
                per="half" if on_cell and len(family.halves) > 1 else "part",
                high=RELEASE_SECONDS,
                reading="release_delay",
            )
        title = f"A trip at {name} holds until its cause is removed"
        implied[protection.latch] = Parameter(title=title, plan="production" if on_cell else "datasheet")
    return implied | dict(rules_of(family))
