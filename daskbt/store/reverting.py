"""Which versions a revert must do again, and from where."""

import pandas as pd

from daskbt.errors import InputError
from daskbt.storage.location import Location
from daskbt.store.committing import carried
from daskbt.store.desks import ALWAYS, Roster, read_roster
from daskbt.store.grid import differing_months
from daskbt.store.history import History
from daskbt.store.merging import NEVER
from daskbt.store.records import Contents, Version
from daskbt.store.rewriting import Rewrite, RewritePlan
from daskbt.store.steps import Ingest, Step, step_of


def plan_revert(number: int, history: History, latest: int, base: Contents) -> RewritePlan:
    if not 1 <= number <= latest:
        raise InputError(
            f"Version {number} of {history.store} does not exist; the latest is {latest}. "
            "`daskbt versions` lists them."
        )
    versions, undone = _versions_to_redo(history, number, latest)
    start = versions[0].number - 1
    held = [history.read(start).contents if start else Contents(), *(v.contents for v in versions)]
    kept = [contents for contents in held if contents is not None]
    if len(kept) < len(held):
        raise InputError(
            f"Reverting version {number} needs versions {max(start, 1)} to {latest}, and "
            f"{start + held.index(None)} was pruned. Use `daskbt withdraw`, or ingest the right "
            "values with --restate."
        )
    steps: list[Step] = []
    notices, simulated, months = kept[0].notices, kept[0].simulated, set()
    for version, before, after in zip(versions, kept, kept[1:], strict=False):
        months.update(differing_months(before, after))
        if version.number in undone:
            continue
        if version.sources:
            is_unpaired = _rests_on_undone(version, versions, undone)
            steps.append(Ingest(history.store, before, after, version, is_unpaired))
            notices = carried(notices, version.notices, version.number)
            simulated |= version.replay.get("simulated", after.simulated)
        elif "step" in version.action:
            steps.append(step_of(version.action))
    at = number - start
    new_dates = set(kept[at].dates()) - set(kept[at - 1].dates())
    roster = read_roster(history.store, base)
    return RewritePlan(
        {"what": f"version {number}", "version": number},
        Rewrite(history.store, base, roster, steps, kept, new_dates),
        sorted(months),
        _with_later_desks(history.store, kept),
        _about_reverting(versions[at - 1], latest, steps),
        {"notices": notices, "simulated": simulated},
    )


def _rests_on_undone(version: Version, versions: list[Version], undone: dict[int, int]) -> bool:
    first, last = version.replay.get("paired", {}).get("dates", (NEVER, ALWAYS))
    return any(
        (each.changes.first_date or NEVER) <= last and first <= (each.changes.last_date or ALWAYS)
        for each in versions
        if each.number < version.number < undone.get(each.number, 0)
    )


def _versions_to_redo(
    history: History, number: int, latest: int
) -> tuple[list[Version], dict[int, int]]:
    """From the first whose standing may change, and for those that are undone, by which."""
    versions: list[Version] = []
    undone, undone_now, first = {number: latest + 1}, dict[int, int](), number
    while (at := latest - len(versions)) >= first:
        versions.append(version := history.read(at))
        if target := version.action.get("version"):
            first = min(first, target)
            undone.update({} if at in undone else {target: at})
            undone_now.update({} if at in undone_now else {target: at})
    if number in undone_now:
        raise InputError(f"Version {number} was already reverted, by version {undone_now[number]}.")
    if not (reverted := versions[latest - number]).sources and not reverted.action:
        raise InputError(f"Version {number} changed nothing, so there is nothing to revert.")
    return versions[::-1], undone


def _with_later_desks(store: Location, held: list[Contents]) -> Roster:
    """The first version's desks, and then each later one under the name that it came with."""
    roster = read_roster(store, held[0])
    names = roster.desks.index.tolist()
    for contents in {each.desks_file: each for each in held}.values():
        names += read_roster(store, contents).desks.index[len(names) :].tolist()
    roster.desks = roster.desks.reset_index(drop=True).reindex(range(len(names)), fill_value="")
    roster.desks.index = pd.Index(names, dtype=object)
    return roster


def _about_reverting(version: Version, latest: int, steps: list[Step]) -> list[str]:
    said = [
        f"The PIT and totals that version {step.version.number} worked out from scenario vectors "
        "rested on what is reverted, and are left out. Ingest its files again."
        for step in steps
        if isinstance(step, Ingest) and step.is_unpaired
    ]
    if "step" in version.action and step_of(version.action).joined and version.number < latest:
        said.append(f"What has arrived since version {version.number} stays under the new name.")
    return said
