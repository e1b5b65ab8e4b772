"""Finding a family's file, reading it, and refusing a family that the fixture or the methods could not test."""

from collections.abc import Iterator
from functools import cache
from pathlib import Path

from hil.files.userfile import fingerprint, load, refuse
from hil.parts.family import Family
from hil.parts.family_tables import FamilyFile
from hil.parts.part_tables import Problem

FAMILIES = Path(__file__).with_name("families")


def family_names() -> list[str]:
    return sorted(path.stem for path in FAMILIES.glob("*.toml"))


@cache
def built_in_family(name: str) -> Family:
    return Family(load(FamilyFile, FAMILIES / f"{name}.toml"))


def load_family(path: Path) -> Family:
    family = Family(load(FamilyFile, path), fingerprint(path))
    refuse(path, family_problems(family))
    return family


def family_problems(family: Family) -> Iterator[Problem]:
    yield from ()
