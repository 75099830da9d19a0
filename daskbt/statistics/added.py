"""Tests and scores that users add: as objects from Python, or by an installed entry point.

They are kept in the plan's settings, and never in the catalogue, so they reach every worker and
no other run.
"""

import dataclasses
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from importlib import metadata
from typing import Any, Generic, TypeVar

from daskbt.errors import InputError
from daskbt.statistics.catalogue import SCORES, TESTS
from daskbt.statistics.entry import Backtest, Entry, Score
from daskbt.statistics.guards import GuardedScore, GuardedTest, UserFunction
from daskbt.statistics.inputs import SOURCE_COLUMNS, Need
from daskbt.statistics.options import ALL, DEFAULT, BacktestOptions

Method = TypeVar("Method", Backtest, Score)

_NAME = re.compile(r"\w([\w .-]*\w)?")
_LEVELS = ("var", "expectile", "measure", "none")
_OUR_COLUMNS = {
    *("test", "score", "benchmark", "model", "desk", "desk_kind", "level", "n", "exceptions"),
    *("statistic", "p_value", "p_asymptotic", "q_value", "verdict", "status"),
    *SOURCE_COLUMNS.values(),
}


class MethodKind(Generic[Method]):
    """Tests or scores: ours, and those added to them."""

    def __init__(
        self,
        word: str,
        entry_type: type[Method],
        catalogue: dict[str, Method],
        guard: Callable[[Method, str], UserFunction],
    ) -> None:
        self.word, self.setting, self.group = word, f"{word}s", f"daskbt.{word}s"
        self.entry_type: type[Method] = entry_type
        self.catalogue: dict[str, Method] = catalogue
        self.guard: Callable[[Method, str], UserFunction] = guard
        self._ours = frozenset(catalogue)

    def of(self, options: BacktestOptions) -> Mapping[str, Method]:
        """The catalogue, and what these settled settings add to it."""
        added = self.added(options)
        return self.catalogue | added if added else self.catalogue

    def added(self, options: BacktestOptions) -> dict[str, Method]:
        asked = getattr(options, self.setting) or ()
        return {each.name: each for each in asked if isinstance(each, self.entry_type)}

    def offered(self) -> dict[str, metadata.EntryPoint]:
        """What installed packages offer. None of it is imported yet, and none replaces ours."""
        points = metadata.entry_points(group=self.group)
        return {point.name: point for point in points if point.name not in self._ours}

    def installed(self, name: str) -> Method:
        points = {p.value: p for p in metadata.entry_points(group=self.group, name=name)}
        if len(points) > 1:
            raise InputError(
                f"Two packages offer the {self.word} {name!r}: {' and '.join(sorted(points))}. "
                "Uninstall one."
            )
        (point,) = points.values()
        origin = f"{point.dist.name} {point.dist.version}" if point.dist else point.module
        offer = f"{origin} offers the {self.word} {name!r} as {point.value}"
        try:
            entry = point.load()
        except Exception as error:
            raise InputError(
                f"{offer}, which cannot be imported ({type(error).__name__}: {error}). "
                "Mend or uninstall that package."
            ) from error
        if not isinstance(entry, self.entry_type) or entry.name != name:
            raise InputError(f"{offer}, which is not a {self.entry_type.__name__} of that name.")
        return self._checked(entry, origin)

    def settled(self, asked: Sequence[Any] | None) -> tuple[str | Method, ...] | None:
        """`asked`, with the names of our methods, and each added one as a checked entry."""
        if asked is None:
            return None
        given: dict[str, Method] = {}
        for entry in (each for each in asked if not isinstance(each, str)):
            if not isinstance(entry, self.entry_type):
                other = "scores" if isinstance(entry, Score) else "tests"
                raise InputError(f"{entry.name!r} is not a {self.word}. Give it in {other}.")
            if given.setdefault(entry.name, entry) != entry:
                raise InputError(f"Two {self.setting} are called {entry.name!r}. Rename one.")
        names = [each if isinstance(each, str) else each.name for each in asked]
        if set(names) <= {*self._ours, DEFAULT} and not given:
            return tuple(names)
        offered: Collection[str] = self.offered()
        if ALL in names:
            names += [name for name in (*self.catalogue, *offered) if name not in self._ours]

        def settle(name: str) -> str | Method:
            entry = given.get(name) or self.catalogue.get(name)
            if entry is None:
                return self.installed(name) if name in offered else name
            if name in self._ours and entry == self.catalogue[name]:
                return name
            return self._checked(entry, "Python")

        return tuple(map(settle, dict.fromkeys(names)))

    def _checked(self, entry: Method, origin: str) -> Method:
        if isinstance(entry.function, UserFunction) and entry.function.name == entry.name:
            return entry
        named = f"The {self.word} {entry.name!r}"
        if entry.name in {*self._ours, ALL, DEFAULT}:
            raise InputError(f"{named} has a name that daskbt uses. Give it another.")
        if not isinstance(entry.name, str) or not _NAME.fullmatch(entry.name):
            raise InputError(f"{named} needs a name of letters, digits and underscores.")
        if not callable(entry.function):
            raise InputError(f"{named} needs a function that takes a Sample.")
        if entry.levels not in _LEVELS:
            raise InputError(f"{named} has levels={entry.levels!r}. Choose from: {_LEVELS}.")
        try:
            needs = tuple(map(Need, _several(entry.needs)))
        except ValueError:
            known = ", ".join(f"Need.{need.name}" for need in Need)
            raise InputError(f"{named} has needs={entry.needs!r}. Choose from: {known}.") from None
        tidy: dict[str, Any] = {"needs": needs, "also_reads": _several(entry.also_reads)}
        if isinstance(entry, Backtest):
            tidy["columns"] = _several(entry.columns)
            for column in tidy["columns"]:
                if column in _OUR_COLUMNS or not str(column).isidentifier():
                    raise InputError(
                        f"{named} declares the column {column!r}. Give it a name of letters, "
                        "digits and underscores that tests.csv does not have yet."
                    )
        entry = dataclasses.replace(entry, **tidy, default=False)
        guarded: Any = self.guard(entry, origin)
        return dataclasses.replace(entry, function=guarded)


def _several(items: Any) -> tuple[Any, ...]:
    """`needs=(Need.VAR)` lacks its comma, and means the same."""
    return tuple(items) if isinstance(items, tuple | list | set) else (items,)


TEST_KIND = MethodKind("test", Backtest, TESTS, GuardedTest)
SCORE_KIND = MethodKind("score", Score, SCORES, GuardedScore)


def with_methods_settled(options: BacktestOptions) -> BacktestOptions:
    tests, scores = TEST_KIND.settled(options.tests), SCORE_KIND.settled(options.scores)
    return options.model_copy(update={"tests": tests, "scores": scores})


def as_record(options: BacktestOptions) -> dict[str, dict[str, dict[str, str]]]:
    """For run.json: all that a reader of the results needs to know of the added methods."""

    def facts(entry: Entry) -> dict[str, str]:
        words = ("title", "hypothesis", "meaning", "source")
        said = {name: str(getattr(entry, name)) for name in words if hasattr(entry, name)}
        return said | {"origin": vars(entry)["function"].origin}

    return {
        "tests": {name: facts(test) for name, test in TEST_KIND.added(options).items()},
        "scores": {name: facts(score) for name, score in SCORE_KIND.added(options).items()},
    }


def described(record: Mapping[str, Any], setting: str) -> dict[str, Mapping[str, Any]]:
    """The words for the `tests` or the `scores` that a run's results may name."""
    ours: Mapping[str, Entry] = TESTS if setting == "tests" else SCORES
    added = record["plan"].get("added", {}).get(setting, {})
    return {**{name: vars(entry) for name, entry in ours.items()}, **added}
