"""How a member's run ended."""

import enum

import numpy as np
from numpy.typing import NDArray


class Status(enum.IntEnum):
    """The values of `status` in a result. They are stored in files, so they never change."""

    OK = 0
    NOT_FINITE = 1
    NEGATIVE_POOL = 2
    SOLVER_STOPPED = 3
    NOT_RUN = 4


REMEDIES = {
    Status.NOT_FINITE: "a value became NaN or infinite; look for extreme parameters",
    Status.NEGATIVE_POOL: (
        "a step took more from a pool than it held; shorten [solver] step or add retry; if that "
        "does not help, look for a loss that goes on when the pool is empty"
    ),
    Status.SOLVER_STOPPED: "the solver ran out of steps; use a stiff one, or raise max_steps",
}


def describe_failures(status: NDArray[np.int8]) -> list[str]:
    """A line for each kind of failure among the members."""
    return [
        f"{failed.size:,} of {status.size:,} members failed with status {kind.value} "
        f"({kind.name.lower()}), the first being member {failed[0]}: {remedy}"
        for kind, remedy in REMEDIES.items()
        if (failed := np.flatnonzero(status == kind)).size
    ]
