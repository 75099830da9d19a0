"""Write daskbt/library/keywords.py, the settings as editors and mypy see them.

    python -m tools.keywords

Settings are declared once, as fields of `Options` classes. A type checker cannot derive keywords
from those, so this does. A test fails while the file is out of date.
"""

import datetime
import importlib
import re
import subprocess
import sys
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Literal, Union, get_args, get_origin

from daskbt.options import Options

PACKAGE = Path(__file__).resolve().parents[1] / "daskbt"
TARGET = PACKAGE / "library" / "keywords.py"

HEAD = '''"""Typed keywords. `python -m tools.keywords` writes this file: do not edit it."""

import datetime
import os
from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypedDict

import numpy as np

from daskbt.statistics.entry import Backtest, Score

Place = str | os.PathLike[str]
Date = str | datetime.date | np.datetime64
'''
ENTRIES = {"tests": "Backtest", "scores": "Score"}


def keywords_name(options):
    """`QuarterSettings` gives `QuarterKeywords`, and `QuarterOptions` a name apart from that."""
    name = options.__name__.lstrip("_")
    homes = (sys.modules[options.__module__], sys.modules["daskbt.settings"])
    has_twin = any(name.replace("Options", "Settings") in vars(home) for home in homes)
    ending = "Settings" if has_twin else "Options|Settings"
    return re.sub(rf"({ending})?$", "", name, count=1) + "Keywords"


def groups():
    """The `Options` that a public function names, and their bases, each after its own bases."""
    for module in (PACKAGE / "settings.py", *PACKAGE.glob("*/options.py")):
        importlib.import_module(".".join(module.relative_to(PACKAGE.parent).with_suffix("").parts))
    used = set()
    for module in (PACKAGE / "api.py", *(PACKAGE / "library").glob("*.py")):
        if module != TARGET:
            used |= set(re.findall(r"\b[A-Z]\w+Keywords\b", module.read_text()))
    known, waiting = set(), [Options]
    while waiting:
        known |= set(subclasses := waiting.pop().__subclasses__())
        waiting += subclasses
    roots = sorted(
        (
            each
            for each in known
            if keywords_name(each) in used and each.__module__.startswith("daskbt.")
        ),
        key=keywords_name,
    )
    lines = (each for root in roots for each in reversed(root.__mro__))
    return [each for each in dict.fromkeys(lines) if each in known]


def choices(annotation, name, is_path):
    """What Python may give for a field of this type."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return choices(arguments[0], name, is_path)
    if origin in (Union, UnionType):
        return [choice for each in arguments for choice in choices(each, name, is_path)]
    if origin is Literal:
        return [f"Literal[{', '.join(map(repr, arguments))}]"]
    if origin is tuple:
        item = choices(arguments[0], name, is_path)
        item = ["str", ENTRIES[name]] if name in ENTRIES and item == ["Any"] else item
        return ["str", *item, f"Sequence[{' | '.join(item)}]"]
    plain = {str: "Place" if is_path else "str", datetime.date: "Date", NoneType: "None"}
    if annotation in (bool, int, float):
        return [annotation.__name__]
    return [plain.get(annotation, "Any")]


def declaration(name, options):
    field = options.model_fields[name]
    extra = field.json_schema_extra or {}
    types = choices(field.annotation, name, extra.get("path"))
    if extra.get("repeated") and "=" in (field.title or ""):
        types.append("Mapping[str, Any]")
    types = [each for each in dict.fromkeys(types) if each != "None"]
    return f"    {name}: {' | '.join(types)} | None"


def text():
    classes = []
    for options in groups():
        bases = [base for base in options.__bases__ if base is not Options]
        inherited = {"input"}.union(*(base.model_fields for base in bases))
        own = [declaration(name, options) for name in options.model_fields if name not in inherited]
        parents = ", ".join(map(keywords_name, bases)) or "TypedDict"
        head = f"class {keywords_name(options)}({parents}, total=False):"
        classes.append("\n".join([head, *(own or ["    pass"])]))
    formatter = [sys.executable, "-m", "ruff", "format", "--stdin-filename", str(TARGET)]
    source = "\n\n".join([HEAD, *classes])
    return subprocess.run(
        formatter, input=source, capture_output=True, text=True, check=True
    ).stdout


if __name__ == "__main__":
    TARGET.write_text(text())
