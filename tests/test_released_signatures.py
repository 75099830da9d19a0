"""Programs written for daskbt 1.0.0 keep working.

released_signatures.txt has a line for each of its modules, with the public names and their
arguments. `?` marks an argument with a default; `/` and `*` are as in Python. Never change it.
"""

import enum
import importlib
import inspect
from pathlib import Path

import pytest
from polars.testing import assert_frame_equal
from pydantic import BaseModel

from daskbt.bank.assessment import assess_block, conclude
from daskbt.bank.plan import BankPlan
from tests.bank.banks import planned, quiet_bank

RELEASED = {
    module: entries
    for line in Path(__file__).with_name("released_signatures.txt").read_text().splitlines()
    for module, *entries in [line.split()]
}


def parsed(entry):
    name, _, arguments = entry.rstrip(")").partition("(")
    return name, [each for each in arguments.split(",") if each]


def check(module, entry):
    name, arguments = parsed(entry)
    found = importlib.import_module(module)
    for part in name.split("."):
        if part in getattr(found, "__dataclass_fields__", ()):
            return
        found = getattr(found, part)
    if "(" not in entry or found is BankPlan:  # Its signature hides them; see the test below.
        return
    if isinstance(found, enum.EnumType):  # Its signature is Python's, and differs by version.
        return
    if not arguments and isinstance(found, type) and issubclass(found, BaseModel):
        return  # It has a signature only after its first use. surface.txt pins the settings.
    signature = inspect.signature(found)
    names = [each.rstrip("?") for each in arguments if each != "/"]
    positional = names[: names.index("*")] if "*" in names else names
    assert list(signature.bind_partial(*positional).arguments) == positional, "another order"
    unnamed = arguments[: arguments.index("/")] if "/" in arguments else []
    named = [each for each in arguments if each not in ("*", "/", *unnamed)]
    signature.bind(*unnamed, **{each.rstrip("?"): None for each in named})
    signature.bind(*unnamed, **{each: None for each in named if not each.endswith("?")})


def test_every_released_name_is_there_and_takes_its_arguments():
    broken = []
    for module, entries in RELEASED.items():
        for entry in entries:
            try:
                check(module, entry)
            except (ImportError, AttributeError, TypeError, AssertionError) as error:
                broken.append(f"{module} {entry}: {error}")
    assert not broken, "\n".join(broken)


@pytest.mark.parametrize("by_position", [True, False])
def test_a_bank_plan_made_from_its_released_arguments_gives_the_same_verdicts(by_position):
    cube = quiet_bank(("b", "a"), days=400)
    cube["pnl"][0, -6:] = -1e6
    cube, plan, (block,) = planned(cube)
    names = dict(map(parsed, RELEASED["daskbt.bank.plan"]))["BankPlan"]
    given = {name: getattr(plan, name) for name in names}
    rebuilt = BankPlan(*given.values()) if by_position else BankPlan(**given)

    def desks(plan):
        part = assess_block(block, block.window(250), {}, plan)
        return conclude(cube, [part], plan).tables["desks"]

    assert desks(rebuilt)["exceptions_99"].to_list() == [6, 0]
    assert_frame_equal(desks(rebuilt), desks(plan))
