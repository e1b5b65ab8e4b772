"""Drivers by name. A package adds its own under the entry-point group "hil.drivers"."""

from importlib.metadata import EntryPoint, entry_points

from instruments.roles import Instrument

_GROUP = "hil.drivers"
_BUILT_IN = {
    "keithley-2400": "instruments.drivers.smu.keithley_2400:Keithley2400",
    "keithley-2450": "instruments.drivers.smu.keithley_2450:Keithley2450",
    "keysight-b2900": "instruments.drivers.smu.keysight_b2900:KeysightB2900",
    "keysight-infiniivision": "instruments.drivers.scope.keysight_infiniivision:KeysightInfiniiVision",
    "leacesy-66100": "instruments.drivers.cells.leacesy_66100:Leacesy66100",
    "ngi-n83624": "instruments.drivers.cells.ngi_n83624:NgiN83624",
    "numato-relay": "instruments.drivers.relay.numato_relay:NumatoRelay",
    "rigol-ds1000z": "instruments.drivers.scope.rigol_ds1000z:RigolDs1000z",
    "watlow-f4t": "instruments.drivers.chamber.watlow_f4t:WatlowF4T",
}


def names() -> list[str]:
    return sorted(_BUILT_IN.keys() | entry_points(group=_GROUP).names)


def find(name: str) -> type[Instrument]:
    """A built-in name always means the built-in driver, whatever else is installed."""
    if target := _BUILT_IN.get(name):
        entry = EntryPoint(name, target, _GROUP)
    elif offered := entry_points(group=_GROUP, name=name):
        if len(targets := sorted({each.value for each in offered})) > 1:
            raise LookupError(f"The driver {name!r} is offered more than once: by {' and '.join(targets)}")
        entry = offered[name]
    else:
        raise LookupError(f"There is no driver named {name!r}. The drivers are: {', '.join(names())}")
    try:
        driver = entry.load()
    # Importing another package's module can raise anything.
    except (Exception, SystemExit) as error:
        cause = f"{type(error).__name__}: {error}"
        raise LookupError(f"The driver {name!r} ({entry.value}) cannot be loaded: {cause}") from error
    if not (isinstance(driver, type) and issubclass(driver, Instrument)):
        raise LookupError(f"The driver {name!r} ({entry.value}) is not a subclass of Instrument")
    return driver
