"""The markers that keep a test to some kinds of unit. A mistake in one must never drop a test in silence."""

from collections.abc import Sequence

import pytest

from hil.errors import InputError
from hil.files.userfile import same_name
from hil.parts import Part
from hil.parts.family_file import family_names


def for_other_units(items: Sequence[pytest.Item], part: Part) -> set[pytest.Item]:
    """The tests that are no part of this unit's plan. Raises InputError for a marker with a mistake."""
    others = {item for item in items if not _applies(item, part)}
    served = {item.path.parent for item in items if item not in others and item.get_closest_marker("family")}
    return others | {item for item in items if item.get_closest_marker("other_families") and item.path.parent in served}


def name_of(item: pytest.Item) -> str:
    """The same wherever pytest was started."""
    return f"{item.path.name}::{item.nodeid.partition('::')[2]}"


def _applies(item: pytest.Item, part: Part) -> bool:
    """Each marker must fit, with any one of its words."""
    words = {
        "family": dict.fromkeys(family_names(), False) | {part.family.name: True},
        "family_has": part.family.features,
        "unit": {"chip": not part.board, "board": bool(part.board)},
    }
    fits = [_fits(item, mark, words[mark.name]) for mark in item.iter_markers() if mark.name in words]
    return all(fits)


def _fits(item: pytest.Item, mark: pytest.Mark, words: dict[str, bool]) -> bool:
    """`words` says of each known word whether it fits this unit."""
    is_family, own = mark.name == "family", mark.kwargs == {"own": True}

    def fits(given: object) -> bool | None:
        if not isinstance(given, str):
            return None
        if known := [fit for word, fit in words.items() if same_name(word, given)]:
            return any(known)
        # Any other name may be a misspelling, or the name of a part.
        return False if is_family and own and given.strip() else None

    found = [fits(given) for given in mark.args]
    if not found or None in found or (mark.kwargs and not (is_family and own)):
        raise InputError(
            f"{name_of(item)}: the marker {mark.name}({', '.join(map(repr, mark.args))}) would leave this test out for "
            f"every unit. Give it one of {', '.join(map(repr, sorted(words)))}."
            + (" If it names a family of your own, add own=True." if is_family else "")
        )
    return any(found)
