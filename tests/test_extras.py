"""The advice when an extra is missing. `.ci/wheel-check` follows it for each."""

import shlex
import sys
import tomllib
from pathlib import Path

import pytest

from daskbt import errors

PROJECT = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]


@pytest.mark.parametrize("extra", sorted(PROJECT["optional-dependencies"].keys() - {"dev"}))
@pytest.mark.parametrize("has_pip", [True, False])
def test_the_command_installs_the_extras_packages_here(extra, has_pip, monkeypatch):
    python = "/opt/my tools/bin/python"
    monkeypatch.setattr(sys, "executable", python)
    monkeypatch.setattr(errors, "find_spec", lambda name: has_pip)
    command = str(errors.missing_extra("This", extra)).partition("run: ")[2]
    installer = (
        [python, "-m", "pip", "install"] if has_pip else ["uv", "pip", "install", "-p", python]
    )
    assert shlex.split(command) == [*installer, *PROJECT["optional-dependencies"][extra]]
