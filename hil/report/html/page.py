"""The templates that every HTML report is made from. A page extends base.html."""

from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined

from hil.files import units
from hil.results import wording


def render(template: str, *, simulated: bool, **values: object) -> str:
    """Every page must say whether it holds simulated results: the layout then marks its title, top and each sheet."""
    return _environment().get_template(template).render(simulated=simulated, **values)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("hil.report.html"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(wording=wording, counted=units.counted)
    environment.filters.update(quantity=units.quantity, moment=lambda time: time.isoformat(" ", "seconds"))
    return environment
