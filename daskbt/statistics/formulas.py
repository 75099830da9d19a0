"""The catalogue's formulas, which are LaTeX between two `$$`, as text for a terminal."""

import re

SYMBOLS = {
    "L": "the day's loss",
    "v": "the value at risk (VaR)",
    "e": "the expected shortfall (ES)",
    "r": "the expectile",
    "m": "the forecast mean of the P&L",
    "s": "the forecast standard deviation",
    "u": "the probability integral transform (PIT)",
    "I": "1 on an exception and otherwise 0",
    "x": "the number of exceptions",
    "n": "the number of days",
    "alpha": "the tail probability",
    "tau": "the expectile's level",
    "(...)^+": "the greater of the bracket and 0",
}
_FORMULA = re.compile(r"\s*\$\$(.*?)\$\$\s*")
_GROUP = r"\{([^{}]*)\}"
_BRACKETS = re.compile(r"\([^()]*\)")
_COMMANDS = {"left": "", "right": "", "ge": ">=", "le": "<=", "cdot": "*", "quad": ""}
_COMMANDS |= {"int": "integral", "infty": "infinity", ",": "", ";": ""}


def pieces(text: str) -> list[tuple[bool, str]]:
    """The prose and the formulas in order, each with whether it is a formula."""
    return [(place % 2 == 1, piece) for place, piece in enumerate(_FORMULA.split(text)) if piece]


def symbols_in(text: str) -> str:
    """What the shared symbols in a text's formulas mean."""
    written = " ".join(_FORMULA.findall(text))
    used = {*re.findall(r"[A-Za-z]+", written), "(...)^+" if "^+" in written else ""}
    return " ".join(f"`{name}` is {meaning}." for name, meaning in SYMBOLS.items() if name in used)


def as_text(formula: str) -> str:
    text = re.sub(
        r"\\(?!frac|sqrt|mathrm)([a-z]+|[,;])", lambda c: _COMMANDS.get(c[1], c[1]), formula
    )
    before = None
    # Each round rewrites the innermost groups.
    while text != before:
        before = text
        text = re.sub(rf"\\mathrm{_GROUP}", r"\1", text)
        text = re.sub(rf"\\sqrt{_GROUP}", r"sqrt(\1)", text)
        text = re.sub(rf"integral_{_GROUP}\^{_GROUP}", r"integral from \1 to \2 of", text)
        text = re.sub(rf"\^{_GROUP}", r"^\1", text)
        text = re.sub(rf"\\frac{_GROUP}{_GROUP}", lambda f: f"{_term(f[1])} / {_term(f[2])}", text)
    return " ".join(text.split()).replace("[ ", "[").replace(" ]", "]")


def _term(text: str) -> str:
    """In brackets, unless it is one term already."""
    outside = text
    while _BRACKETS.search(outside):
        outside = _BRACKETS.sub("", outside)
    return f"({text})" if " " in outside else text
