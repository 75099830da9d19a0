"""Which of a store's desks and models a delivery's names mean."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from daskbt.cube.names import loose_key, matching_names, name_key
from daskbt.errors import some


def stored_spellings(
    given: list[str], together: list[np.ndarray], known: list[str], former: Mapping[str, str]
) -> dict[str, str]:
    """For each given name that is to be stored under another, that one.

    `together` has the positions of each source's names. Namesakes that one source keeps apart
    stay apart.
    """
    exact = {*known, *former}
    spellings = {name: former[name] for name in given if name in former}
    if all(name in exact for name in given):
        return spellings
    keys = pd.Index([name_key(name) for name in given], dtype=object)
    apart = {key for codes in together for key in keys[codes][keys[codes].duplicated()]}
    loose = {n: key for n, key in zip(given, keys, strict=True) if n not in exact}
    loose = {name: key for name, key in loose.items() if key not in apart}
    found = matching_names(loose, [*known, *former.values()], former)
    first: dict[str, str] = {}
    for name, key in loose.items():
        if (meant := found.get(name) or first.setdefault(key, name)) != name:
            spellings[name] = meant
    return spellings


def near_namesakes(dim: str, known: list[str], new: list[str]) -> list[str]:
    """A respelled name splits one history in two."""
    if not (known and new):
        return []
    names = pd.Series([*known, *new], dtype=object)
    first = names.groupby(names.map(loose_key)).transform("first")
    pairs = pd.DataFrame({"new": names, "first": first})[len(known) :].query("new != first")
    if pairs.empty:
        return []
    alike = some(f"{new!r} and {old!r}" for new, old in pairs.to_numpy())
    return [f"These are kept as different {dim}s, though their names are alike: {alike}."]
