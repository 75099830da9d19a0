"""Settings of `daskbt joint`."""

from typing import Any

from pydantic import Field, PositiveInt, create_model, field_validator

from daskbt.cluster.options import ClusterOptions
from daskbt.errors import unknown_name
from daskbt.options import CommaList, Options
from daskbt.scenarios.options import ScenarioOptions
from daskbt.statistics.options import ALL, BacktestOptions
from daskbt.tables.options import DatingOptions, TableOptions

SCORES = (
    *("energy", "variogram", "tw_energy", "tw_variogram"),
    *("ow_energy", "ow_variogram", "ws_energy"),
)


def _as_in_a_run(group: type[Options], *names: str) -> dict[str, tuple[object, object]]:
    return {name: (group.model_fields[name].annotation, group.model_fields[name]) for name in names}


_Shared: Any = create_model(  # type: ignore[call-overload]
    "_Shared",
    __base__=Options,
    **_as_in_a_run(BacktestOptions, "as_of", "window", "horizon", "min_days"),
    **_as_in_a_run(BacktestOptions, "long_run_variance", "lags"),
    **_as_in_a_run(ScenarioOptions, "realised_pnl"),
)


class JointOptions(Options):
    heading = "Joint scores"

    scores: CommaList[str] = Field(
        SCORES, title="NAME,...|all", description=f"Any of {', '.join(SCORES)}. [all]"
    )
    benchmark: str | None = Field(
        None, title="MODEL", description="The model to compare the others with. [the last]"
    )
    standardise: bool = Field(
        True,
        description="Divide each component by its forecast standard deviation of the day, which "
        "is common to the models.",
    )
    threshold: float | None = Field(
        None,
        title="LOSS",
        allow_inf_nan=False,
        description="The floor of the tw_ scores, and the mean loss above which the ow_ and ws_ "
        "scores count a day. In standard deviations, unless --no-standardise. [each day's lowest "
        "90% quantile of the mean loss]",
    )
    fair: bool = Field(
        False, description="Use the energy score that does not favour a model with more scenarios."
    )
    variogram_pairs: PositiveInt = Field(
        20_000, title="N", description="With more pairs of components, take a sample of so many."
    )
    seed: int = Field(0, ge=0, title="N", description="Seeds the sample of pairs.")

    @field_validator("scores")
    @classmethod
    def _known_scores(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        for name in names:
            if name not in (*SCORES, ALL):
                raise unknown_name("joint score", name, SCORES)
        return SCORES if ALL in names or not names else tuple(dict.fromkeys(names))


class JointSettings(ClusterOptions, DatingOptions, TableOptions, _Shared, JointOptions):  # type: ignore[misc]
    """Everything that `joint_tables` can be told."""

    @property
    def comparing(self) -> BacktestOptions:
        """The settings that it shares with a run's comparisons."""
        shared = _Shared.model_fields.keys() & BacktestOptions.model_fields.keys()
        return BacktestOptions.parse({name: getattr(self, name) for name in shared})
