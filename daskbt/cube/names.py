"""The one rule by which a name, as someone wrote it, finds its desk.

`loose_key` and `look_alike` are wider on purpose: they only raise a doubt, and never join desks.
"""

import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping
from typing import TYPE_CHECKING

from daskbt.errors import some, unknown_name

if TYPE_CHECKING:  # Slow to import, and `explain` does without.
    import xarray as xr

FORMER_NAMES = "former_names"
"""The attribute of a store's cube that gives, for each name a desk once had, its name now."""
_SHORTEST_WORD = 5


def name_key(name: str) -> str:
    """What all spellings of a name share.

    Letter case, Unicode's look-alike forms, outer spaces and a final full stop do not count.
    Nor does the apostrophe with which a spreadsheet keeps a name from being a formula.
    """
    return unicodedata.normalize("NFKC", name).casefold().strip().removeprefix("'").rstrip(".")


def matching_names(
    given: Iterable[str], known: Iterable[str], former: Mapping[str, str] | None = None
) -> dict[str, str]:
    """For each given name that means one of the known, that one.

    The exact spelling comes first, so namesakes that are kept apart can each be named. Another
    spelling counts only where it can mean nothing else. `former` is as `FORMER_NAMES`.
    """
    exact = {name: name for name in known}
    exact = {old: new for old, new in (former or {}).items() if new in exact} | exact
    names = list(dict.fromkeys(given))
    found = {name: exact[name] for name in names if name in exact}
    if len(found) == len(names):
        return found
    meanings: dict[str, str | None] = {}
    for spelling, meant in exact.items():
        key = name_key(spelling)
        meanings[key] = meant if meanings.get(key, meant) == meant else None
    loose = ((name, meanings.get(name_key(name))) for name in names if name not in found)
    return found | {name: meant for name, meant in loose if meant is not None}


def desk_named(name: str, desks: Collection[str], former: Mapping[str, str] | None = None) -> str:
    """The one desk that a name means, or an error that suggests the nearest."""
    if name in desks:
        return name
    if found := matching_names([name], desks, former):
        return found[name]
    raise unknown_name("desk", name, desks)


def former_names(cube: "xr.Dataset") -> dict[str, str]:
    return dict(cube.attrs.get(FORMER_NAMES, {}))


def respelling_notices(kind: str, spellings: Mapping[str, str]) -> list[str]:
    pairs = some(f"{name!r} is read as {meant!r}" for name, meant in spellings.items())
    return [f"The {kind} {pairs}."] if spellings else []


def loose_key(name: str) -> str:
    """Like `name_key`, but separators do not count either, nor the zeros that Excel drops."""
    joined = re.sub(r"[\s_-]+", "", name_key(name))
    return (joined.lstrip("0") or "0") if joined.isdecimal() else joined


def look_alike(one: str, other: str) -> bool:
    """Rates UK and Rates US are two desks. Rates-UK and Ratse UK are slips."""
    words: list[list[str]] = [
        re.findall(r"[^\W\d_]+|\d+", name.casefold()) for name in (one, other)
    ]
    numbers = [[word for word in each if word.isdigit()] for each in words]
    if "".join(words[0]) == "".join(words[1]):
        return numbers[0] == numbers[1]
    differing = [pair for pair in zip(*words, strict=False) if pair[0] != pair[1]]
    if len(words[0]) != len(words[1]) or len(differing) != 1:
        return False
    short, long = sorted(map(str, differing[0]), key=len)
    if len(long) < _SHORTEST_WORD or len(long) - len(short) > 1:
        return False
    at = next((i for i, (a, b) in enumerate(zip(short, long, strict=False)) if a != b), len(short))
    if len(short) < len(long):
        return short[at:] == long[at + 1 :]
    is_swap = short[at : at + 2] == long[at : at + 2][::-1]
    return short[at + 1 + is_swap :] == long[at + 1 + is_swap :]
