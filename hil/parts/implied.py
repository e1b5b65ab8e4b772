"""What a family implies for its parts: the parameters that a part's file need not list, and the form of the others."""

from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

from hil.files.userfile import read_toml
from hil.parts.family import CELL, Family
from hil.parts.part_tables import Parameter

RELEASE_SECONDS = 0.1
READINGS = {"release_delay": f"No release delay is given; {RELEASE_SECONDS * 1e3:g} ms is allowed."}


class Form(NamedTuple):
    """How a part's file must write a parameter, so that the methods can judge it."""

    unit: str | None
    keys: Sequence[str] = ("low", "high")
    per: Sequence[str] = ("part",)
    plans: Sequence[str] = ("datasheet",)


@cache
def rules_of(family: Family) -> Mapping[str, Parameter]:
    """The rules and scenarios that apply to this family, apart from its latches."""
    rules = {}
    for symbol, rule in read_toml(Path(__file__).with_name("rules.toml")).items():
        if all(family.features[feature] for feature in rule.pop("needs", ())):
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


def parameter_forms(family: Family) -> dict[str, Form]:
    implied, symbols = implied_parameters(family), family.symbols
    forms: dict[str | None, Form] = {
        symbol: Form(None, (), [rule.per], [rule.plan]) for symbol, rule in implied.items()
    }
    for protection in family.protections:
        level, timer = ["part"], ["part"]
        if protection.input == CELL:
            level, timer = ["cell"], ["half"] if len(family.halves) > 1 else ["part", "half"]
        forms[protection.threshold] = forms[protection.release_threshold] = Form("V", per=level)
        forms[protection.delay], forms[protection.release_delay] = Form("s", per=timer), Form("s", ["high"], timer)
        forms[protection.drift] = Form("V/degC", per=level, plans=["characterization"])
    for high, low in family.gate_levels:
        forms[high], forms[low] = (Form("V", [end], plans=["datasheet", "production"]) for end in ("low", "high"))
    forms |= dict.fromkeys(family.supply_currents, Form("A", ["high"]))
    forms |= dict.fromkeys([*family.output_resistances.values(), symbols.load_pull_down], Form("ohm"))
    forms[symbols.zero_volt_charging] = Form("V", ["high", "reach"])
    forms[symbols.open_wire_delay] = Form("s", ["high"], plans=[""])
    return {symbol: form for symbol, form in forms.items() if symbol}
