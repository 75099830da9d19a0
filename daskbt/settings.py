"""The settings of a run, from a YAML file and from flags. A flag wins."""

import io
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import yaml
from pydantic import Field

from daskbt.bank.options import BankOptions
from daskbt.cluster.options import ClusterOptions
from daskbt.errors import InputError
from daskbt.forecasts.options import FitOptions
from daskbt.options import PATH, Options
from daskbt.report.options import ReportOptions
from daskbt.sources import SourceOptions
from daskbt.statistics.options import BacktestOptions
from daskbt.store.options import IngestOptions
from daskbt.tables.text_encoding import encoding_of

if TYPE_CHECKING:
    import numpy as np
    import xarray as xr

Settings = TypeVar("Settings", bound=Options)


class InputAndOutput(Options):
    input: str | tuple[str, ...] = Field(
        title="INPUT",
        description="A table, a cube, a store or a database's address, or a list of them.",
        json_schema_extra=PATH,
    )
    out: str = Field(title="DIR", description="The folder to write to.", json_schema_extra=PATH)


class RunSettings(
    ClusterOptions,
    SourceOptions,
    ReportOptions,
    FitOptions,
    BankOptions,
    BacktestOptions,
    InputAndOutput,
):
    """Everything that `daskbt run` can be told."""

    def left_out_of_totals(self, realised: "xr.Dataset") -> "np.ndarray | None":
        from daskbt.bank.desk_info import out_of_scope

        return out_of_scope(self.desk_info, realised) if self.desk_info else None


class IngestSettings(ClusterOptions, IngestOptions):
    """Everything that `daskbt ingest` can be told."""


def load_settings(
    kind: type[Settings],
    source: str | Sequence[str],
    flags: Mapping[str, Any],
    defaults: Mapping[str, Any] | None = None,
) -> Settings:
    """`source` is the input itself, several of them, or a YAML file of settings."""
    given = {name: value for name, value in flags.items() if value is not None}
    if not isinstance(source, str):
        if len(source) > 1:
            return kind.parse({**(defaults or {}), "input": tuple(source), **given})
        (source,) = source
    if not is_settings_file(source):
        return kind.parse({**(defaults or {}), "input": source, **given})
    path = Path(source)
    written = {
        name: _from_folder(path.parent, value) if _is_path(kind, name) else value
        for name, value in _read_yaml(path).items()
    }
    try:
        return kind.parse({**(defaults or {}), **written, **given})
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def is_settings_file(name: str) -> bool:
    return name.lower().endswith((".yaml", ".yml"))


def _is_path(kind: type[Options], name: str) -> bool:
    extra = kind.model_fields[name].json_schema_extra if name in kind.model_fields else None
    return isinstance(extra, dict) and bool(extra.get("path"))


def _from_folder(folder: Path, value: Any) -> Any:
    if isinstance(value, list):
        return [_from_folder(folder, item) for item in value]
    if not isinstance(value, str) or not value or "://" in value:
        return value
    return str(folder / Path(value).expanduser())


class _TextLoader(yaml.BaseLoader):
    """Leaves every value as text, since YAML would make 007 a number and NO a boolean."""

    def construct_scalar(self, node: Any) -> Any:
        is_null = node.style is None and node.value in ("", "~", "null")
        return None if is_null else super().construct_scalar(node)

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        seen = set()
        for key, _ in node.value:
            is_setting = key.start_mark.column == 0
            name = _setting_name(key.value) if is_setting else str(key.value)
            if name in seen:
                problem = f"{key.value} is set twice"
                raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
            seen.add(name)
        return super().construct_mapping(node, deep)


def _setting_name(key: object) -> str:
    """A key may be spelled as its flag is: `as-of` for `as_of`."""
    return str(key).replace("-", "_")


def _read_yaml(path: Path) -> dict[str, Any]:
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    try:
        written = yaml.load(_decoded(content), _TextLoader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise InputError(
            f"{path}, line {line}: {error.problem}. Write one `setting: value` a line, "
            "indent with spaces, and put paths with backslashes in single quotes."
        ) from None
    except (yaml.YAMLError, UnicodeError, RecursionError):
        raise InputError(f"{path} is not YAML text. Save it as UTF-8.") from None
    if not isinstance(written, dict):
        raise InputError(f"{path} holds no settings. Write lines such as `input: forecasts.csv`.")
    return {_setting_name(name): value for name, value in written.items()}


def _decoded(content: bytes) -> str:
    text = content.decode(encoding_of(io.BytesIO(content)) or "utf-8")
    # Text pasted from a page or an email brings no-break spaces, which YAML takes for letters.
    return text.replace("\N{NO-BREAK SPACE}", " ")
