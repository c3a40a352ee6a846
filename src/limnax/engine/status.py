"""How a member's run ended."""

import enum


class Status(enum.IntEnum):
    """The values of `status` in a result. They are stored in files, so they never change."""

    OK = 0
    NOT_FINITE = 1
    NEGATIVE_POOL = 2
    SOLVER_STOPPED = 3


REMEDIES = {
    Status.NOT_FINITE: "a value became NaN or infinite; look for extreme parameters",
    Status.NEGATIVE_POOL: (
        "a step took more from a pool than it held; shorten [solver] step, and if that does not "
        "help, look for a loss that goes on when the pool is empty"
    ),
    Status.SOLVER_STOPPED: "the solver ran out of steps; use a stiff one, or raise max_steps",
}
