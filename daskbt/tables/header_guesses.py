"""Headers that say more than their role: a unit, a desk or a model, or only a level.

These are tried only for what a table would otherwise lack, so a column that stands beside a
plain one is still left unread.
"""

import itertools
import re
from functools import lru_cache

from daskbt.cube.variables import VARIABLES
from daskbt.tables.header_facts import facts_of
from daskbt.tables.headers import Role, plain, recognise

_BREAK = re.compile(r"[\s_|:/]+|(?<!\d)[.-]+|[.-]+(?!\d)|(?<=[a-z])(?=VaR|VAR|PnL|PNL|P&L|ES)")
_MOST_BREAKS = 12
# Figures that are derived from a P&L or a VaR, and are not one.
_DERIVED = re.compile(
    r"(?<![a-z])(?:limit|stress\w*|svar|breach\w*|exceed\w*|exception\w*|violat\w*|hits?|util\w*"
    r"|usage|change|diff\w*|fla?g|count|incr\w*|marginal|component|avg|average|mean|max|min|prev\w*"
    r"|prior|lag\w*|cum\w*|running|[ymq]td|ltd|itd|unexplained|budget|target|ratio|excess|sum"
    r"|price|close|nav|return\w*|id)(?![a-z])"
)
# These name such a figure too, or else a model, as in `VaR_garch_std`.
_SPREAD = re.compile(r"(?<![a-z])(?:std|sd|sigma|vol\w*)(?![a-z])")
_STRESSED = re.compile(r"(?<![a-z])s-?var(?![a-z])|^s-?es(?![a-z])")
GAIN = re.compile(
    r"gain|profit|income|earning|result|return|surplus|p ?[&/n] ?l|gewinn|ertrag|ergebnis|winst"
    r"|ganancia|benefic|utile|lucro|ganho|zysk|vinst|zisk|\bkar\b|прибыл|доход|益"
)
_ES = re.compile(r"(?<![a-z])(?:es|cvar|tvar|etl|shortfall)(?![a-z])")
_VAR = re.compile(r"(?<![a-z])h?var(?!i)|value ?at ?risk")
_QUALIFIER = re.compile(
    r"total|net|dly|local|lcl|base|rpt|reg|regulatory|mgmt|official|final|desk|fo|bt|backtest\w*"
)
# A data warehouse ends a column's name with its type, and drops vowels.
_TYPE_WORD = re.compile(r"(?<![a-z])(?:amt|amount|val|value)(?![a-z])(?! at)|(?:amt|amount)$")
_ABBREVIATIONS = {
    "actl": "actual",
    "act": "actual",
    "hyp": "hypo",
    "hypth": "hypo",
    "theo": "theoretical",
}
_RUNNING = re.compile(r"(?<![a-z])(?:cum|cumul\w*|running(?: total)?|([ymqli])td)(?![a-z])")
_RESTARTS = {"m": 1, "q": 3, "y": 12}
_NO_MODEL = ("", "alpha", "q", "quantile", "level", "p", "pct", "percentile", "conf", "cl")


@lru_cache(maxsize=4096)
def role_with_units(header: str) -> Role | None:
    """As `recognise`, whatever unit the header states. Its horizon, if any, must be a day."""
    if role := recognise(header):
        return role
    facts = facts_of(header)
    return recognise(facts.rest) if facts.horizon in (None, 1) else None


def warehouse_role(header: str) -> Role | None:
    """Of a header such as `HYPO_PNL_AMT`, `ACTL_PNL_AMT` or `VAR_99_1D_AMT`."""
    words = _TYPE_WORD.sub(" ", plain(header).replace("_", " ")).split()
    role = role_with_units(" ".join(_ABBREVIATIONS.get(word, word) for word in words))
    return role if role and role.name in VARIABLES and not role.is_guess else None


def role_at_any_horizon(header: str) -> Role | None:
    return recognise(header) or recognise(facts_of(header).rest)


@lru_cache(maxsize=32768)
def labelled_role(header: str) -> tuple[Role, str] | None:
    """`Rates VaR 99%` is a VaR with the label Rates. The longest phrase with a role counts."""
    breaks = [match.span() for match in _BREAK.finditer(header)]
    if len(breaks) > _MOST_BREAKS or warehouse_role(header) or _STRESSED.search(plain(header)):
        return None
    starts, ends = [0, *(end for _, end in breaks)], [*(start for start, _ in breaks), len(header)]
    found = []
    for first, last in itertools.combinations_with_replacement(range(len(starts)), 2):
        label = header[starts[first] : ends[last]].strip(" ()[]")
        rest = f"{header[: starts[first]]} {header[ends[last] :]}"
        role = role_with_units(rest) or warehouse_role(rest)
        if role and role.is_loss and GAIN.search(plain(label)):
            return None  # `Gain/Loss` is not the loss of a desk called Gain.
        if label and role and role.name in VARIABLES and not _may_be_derived(label):
            # A desk may be called `Rates EUR`, so a currency beside the label is part of it.
            found.append((role.level is None, len(label) - _with_currency(label), role, label))
    best = min(found, key=lambda each: each[:2], default=None)
    return None if best is None or facts_of(header).horizon not in (None, 1) else best[2:]


def _with_currency(label: str) -> int:
    last = label.replace("_", " ").split()[-1]
    is_currency = len(last) == 3 and facts_of(last).currency and last != label
    return 5 if is_currency else 0


def is_a_qualifier(label: str) -> bool:
    """Alone in a table, a label such as `Total` or `Net` names no desk and no model."""
    return bool(_QUALIFIER.fullmatch(plain(label)))


def measure_named(header: str) -> str | None:
    """Whether a header speaks of the ES or the VaR, whatever else it says."""
    text = plain(header).replace("_", " ")
    if is_derived(header):
        return None
    return "expected_shortfall" if _ES.search(text) else _VAR.search(text) and "value_at_risk"


def is_derived(header: str) -> bool:
    """Whether it names a limit, a stressed figure, a flag or the like."""
    return bool(_DERIVED.search(plain(header)) or _STRESSED.search(plain(header)))


def _may_be_derived(text: str) -> bool:
    return is_derived(text) or bool(_SPREAD.search(plain(text)))


def level_only(header: str) -> tuple[str, str | None] | None:
    """The level and the model of a header such as `Normal95` or `alpha(1%)`."""
    facts = facts_of(header)
    if facts.level is None or facts.horizon not in (None, 1) or _may_be_derived(facts.rest):
        return None
    if _ES.search(facts.rest):
        return None
    digits = re.escape(facts.level.rstrip("%")).replace(r"\.", r"[.,_ ]")
    label = re.sub(rf"[\W_]*(?<![\d.]){digits} ?%?[\W_]*", " ", header, count=1).strip()
    return facts.level, None if plain(label) in _NO_MODEL else label


def running_total(header: str) -> int | None:
    """For a header such as `Cumulative P&L` or `YTD P&L`: its period in months, or 0."""
    text = plain(header).replace("_", " ")
    if not (match := _RUNNING.search(text)):
        return None
    role = role_with_units(text[: match.start()] + " " + text[match.end() :])
    is_pnl = role is not None and role.name == "pnl" and not (role.is_loss or role.is_guess)
    return _RESTARTS.get(match[1] or "", 0) if is_pnl else None


def restarts_after(header: str) -> int:
    match = _RUNNING.search(plain(header).replace("_", " "))
    return _RESTARTS.get(match[1] or "", 0) if match else 0
