"""A study's `solver:` section."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field


class SolverOptions(BaseModel):
    """How problems are solved."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    method: Literal["auto", "fast", "reference"] = Field(
        default="auto", description="`auto` tries the fast method, and then the reference if the certificate fails."
    )
    name: str = Field(default="highs", description="The solver that Pyomo drives in the reference method.")
    time_limit: float | None = Field(default=None, gt=0, description="Seconds for each problem that is solved.")
    mip_gap: float = Field(
        default=1e-4, ge=0, lt=1, description="The share by which a commitment may cost more than the best one."
    )
    max_iterations: int | None = Field(
        default=None, ge=1, description="Iterations of the fast method for each problem."
    )
    break_ties: bool = Field(default=True, description="Of equally good points, report the one that the rule picks.")
    threads: int | None = Field(
        default=None, ge=1, description="Threads of the fast method. Default: up to four cores."
    )
