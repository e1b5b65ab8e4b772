"""All that a user's program can depend on, one fact a line. `python -m tests.compatibility.surface` prints it."""

import inspect
from dataclasses import fields, is_dataclass
from importlib import import_module
from importlib.util import find_spec

import typer

from hil import cli, plugin
from hil.parts import load_part, part_names
from hil.results.export.frames import COLUMNS
from hil.results.record import InstrumentInfo, Measurement, Record, Retry, Sampling
from hil.runner.plans.plan import plan_names
from instruments import drivers

WHOLE = ["hil.measure", "hil.model"]
NAMES = {
    "hil": "Check Dut InputError Part Plan Sweep load_part load_results",
    "instruments.roles": "Instrument CellSource Smu Scope RelayBoard Chamber Reading Trigger Waveform",
    "instruments.errors": "InstrumentError LinkError IdentityError SettingError RangeError",
    "instruments.visa_link": "VisaLink",
    "instruments.scpi": "Scpi Setting",
    "instruments.checks": "check_range",
    "instruments.connector": "Connector",
    "instruments.drivers": "find names",
}
# Of these classes only some members are public. They come from fixtures and methods, so users construct none.
MEMBERS = {
    "hil:Dut": "rest apply wait",
    "hil:Check": "__call__ each not_tested taken",
    "hil:Part": "name conditions family limit level cells_of",
    "hil.parts:Limit": "low typical high holds",
    "hil.dut.pins:Pins": "high watch wait_seen",
    "hil.measure.behaviour.rules:Fault": "holds releases latches",
    "hil.parts.family:Family": "name cells halves pins sense load_pin supply_currents overcharge overdischarge "
    "overcurrents charge_overcurrent",
    "hil.parts.family:Protection": "pin threshold delay release_threshold release_delay",
    "hil.model:Prediction": "spans",
    "hil.model:Stimulus": "exact",
}


def surface():
    apps = [typer.main.get_command(cli.make_app(path.split())) for path in cli.COMMANDS]
    return {*(line for app in apps for line in _commands(app, "hil")), *_python(), *_pytest(), *_data()}


def _commands(command, path):
    yield path
    for place, argument in enumerate(each for each in command.params if each.param_type_name == "argument"):
        yield f"{path} argument {place}{' required' * argument.required}"
    for option in (each for each in command.params if each.param_type_name == "option"):
        yield from (f"{path} {name}{' required' * option.required}" for name in option.opts)
    for name, below in getattr(command, "commands", {}).items():
        yield from _commands(below, f"{path} {name}")


def _python():
    public = {name: import_module(name).__all__ for name in WHOLE} | {
        name: text.split() for name, text in NAMES.items()
    }
    for module, names in public.items():
        for name in names:
            thing = getattr(import_module(module), name)
            yield f"{module}.{name}"
            if hasattr(thing, "model_fields"):
                yield from (f"{module}.{name}.{field}" for field in thing.model_fields)
            elif f"{module}:{name}" not in MEMBERS and not (inspect.isclass(thing) and issubclass(thing, Exception)):
                yield from _arguments(f"{module}.{name}", thing)
                members = _members(thing) if inspect.isclass(thing) and not issubclass(thing, tuple) else []
                yield from _each(f"{module}.{name}", thing, members)
    for place, members in MEMBERS.items():
        module, name = place.split(":")
        kind = getattr(import_module(module), name)
        yield from _each(name, load_part("HM8250A").family if name == "Family" else kind, members.split())
    for name in drivers.names():
        driver = drivers.find(name)
        for path in (driver.__module__, f"instruments.{name.replace('-', '_')}"):
            if path.startswith("instruments.") and find_spec(path):
                yield from _arguments(
                    f"driver {name}, {path}.{driver.__name__}", vars(import_module(path))[driver.__name__]
                )


def _members(kind):
    own = [name for name in dir(kind) if not name.startswith("_")]
    return own + ([field.name for field in fields(kind)] if is_dataclass(kind) else [])


def _each(path, kind, members):
    for name in set(members) & {*_members(kind), "__call__"}:
        abstract = name in getattr(kind, "__abstractmethods__", ())
        yield f"{path}.{name}{' required' * abstract}"
        if inspect.isroutine(member := getattr(kind, name, None)):
            yield from _arguments(f"{path}.{name}", member)


def _arguments(path, function):
    parameters = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    for place, each in enumerate(parameters):
        where = "keyword" if each.kind in (each.KEYWORD_ONLY, each.VAR_KEYWORD) else place
        required = each.default is each.empty and each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
        yield f"{path}({where}: {each.name}){' required' * required}"


def _pytest():
    class Parser:
        names = []

        def getgroup(self, *_):
            return self

        def addoption(self, name, **_):
            self.names.append(name)

    plugin.pytest_addoption(Parser())
    yield from (f"pytest {name}" for name in Parser.names)
    fixtures = {"dut", "check", "part", "seed", "sweep", "temperature"} & vars(plugin).keys()
    yield from (f"pytest fixture {name}" for name in fixtures)
    yield from (f"pytest hook {name}" for name in vars(plugin.Hooks) if name.startswith("pytest_"))


def _data():
    yield from (f"plan {name}" for name in plan_names())
    yield from (f"symbol {name} {symbol}" for name in part_names() for symbol in load_part(name).data.parameters)
    yield from (f"column {name}" for name in COLUMNS)
    for model in (Record, Measurement, InstrumentInfo, Retry, Sampling):
        yield from (f"field {model.__name__}.{name}" for name in model.model_fields)


if __name__ == "__main__":
    print(*sorted(surface()), sep="\n")
