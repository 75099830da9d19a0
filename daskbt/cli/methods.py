"""`daskbt methods`."""

import shutil
import textwrap

import click

from daskbt.errors import InputError, unknown_name

_WIDEST = 100


@click.command()
@click.argument("name", required=False)
@click.option("--markdown", is_flag=True, help="Print the manual's whole page on methods.")
def methods(name: str | None, markdown: bool) -> None:
    """List the tests and scores, or describe the test, score or status called NAME."""
    from daskbt.statistics import manual

    if markdown and name:
        raise InputError(f"--markdown prints every method. Leave out either it or {name!r}.")
    if markdown:
        click.echo(manual.page(), nl=False)
    else:
        click.echo("\n\n".join(_listing() if name is None else _descriptions(name)))


def _listing() -> list[str]:
    from daskbt.statistics.added import SCORE_KIND, TEST_KIND
    from daskbt.statistics.catalogue import SCORES, TESTS
    from daskbt.statistics.manual import ANALYSES, rate

    width = max(map(len, [*TESTS, *SCORES]))
    tests = [
        f"{'*' if test.default else ' '} {name:<{width}} {rate(name):>6}  {test.title}"
        for name, test in TESTS.items()
    ]
    scores = [
        f"{'*' if score.default else ' '} {name:<{width + 7}}  {score.title}"
        for name, score in SCORES.items()
    ]
    for lines, offered in ((tests, TEST_KIND.offered()), (scores, SCORE_KIND.offered())):
        lines += [f"  {name:<{width + 7}}  Installed: {p.value}" for name, p in offered.items()]
    return [
        "\n".join([f"{'Tests, for --tests':<{width + 2}} {'Size':>6}", *tests]),
        "\n".join(["Scores, for --scores", *scores]),
        "\n".join(
            ["Analyses of scores, for --comparison-tests and --decompose"]
            + [f"  {name:<{width + 7}}  {each.title}" for name, each in ANALYSES.items()]
        ),
        "* runs by default, where the data allow.\n"
        "Size: the share of correct simulated desks with a p-value up to 0.05, at 250 days.\n"
        "`daskbt methods NAME` describes a test, a score or a status.",
    ]


def _descriptions(name: str) -> list[str]:
    """A test and a score may have the same name."""
    from daskbt.statistics.added import SCORE_KIND, TEST_KIND
    from daskbt.statistics.catalogue import SCORES, TESTS
    from daskbt.statistics.manual import ANALYSES, facts
    from daskbt.statistics.status import REASONS

    found = []
    if name in TESTS:
        found.append(_block(f"{name} (test): {TESTS[name].title}", facts(TESTS[name])))
    if name in SCORES:
        found.append(_block(f"{name} (score): {SCORES[name].title}", facts(SCORES[name])))
    for kind in (TEST_KIND, SCORE_KIND):
        if name in kind.offered():
            entry = kind.installed(name)
            found.append(_block(f"{name} (installed {kind.word}): {entry.title}", facts(entry)))
    if name in ANALYSES:
        found.append(_block(f"{name}: {ANALYSES[name].title}", facts(ANALYSES[name])))
    if name in REASONS:
        found.append(_block(f"{name} (status)", {"Meaning": REASONS[name]}))
    if not found:
        raise unknown_name("method or status", name, [*TESTS, *SCORES, *ANALYSES, *REASONS])
    return found


def _block(title: str, facts: dict[str, str]) -> str:
    from daskbt.statistics.formulas import as_text, pieces

    width, indent = min(shutil.get_terminal_size().columns, _WIDEST), max(map(len, facts)) + 4
    lines = [
        textwrap.fill(
            f"    {as_text(piece)}" if is_formula else piece.replace("`", ""),
            max(width, 2 * indent),
            initial_indent=("" if place else f"  {heading}").ljust(indent),
            subsequent_indent=" " * (indent + 6 * is_formula),
        )
        for heading, text in facts.items()
        for place, (is_formula, piece) in enumerate(pieces(text))
    ]
    return "\n".join([title, *lines])
