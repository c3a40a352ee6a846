"""The usual way to run an ensemble in JAX: `vmap` over `diffeqsolve` with a stock solver.

It integrates the model's own equations. Like limnax, it gives chunks of members to threads.
"""

from concurrent.futures import ThreadPoolExecutor
from typing import ClassVar

import diffrax
import jax
import numpy as np

from limnax.engine.equations import Integrated, derivative
from limnax.study.plan import Plan

CHUNK_SIZE = 64


class RK4(diffrax.AbstractERK):
    """The classical method, which diffrax lacks, on its stock Runge–Kutta machinery."""

    tableau: ClassVar = diffrax.ButcherTableau(
        c=np.array([1 / 2, 1 / 2, 1]),
        b_sol=np.array([1, 2, 2, 1]) / 6,
        b_error=np.zeros(4),
        a_lower=(np.array([1 / 2]), np.array([0, 1 / 2]), np.array([0, 0, 1.0])),
    )
    interpolation_cls: ClassVar = diffrax.ThirdOrderHermitePolynomialInterpolation.from_k

    def order(self, terms):
        return 4


class StockDiffrax:
    """A plan's run as a function of one parameter, compiled."""

    def __init__(self, plan: Plan, solver: diffrax.AbstractSolver, varied: str) -> None:
        problem = plan.problem

        def member(value):
            p = type(problem.parameters)(problem.parameters, **{varied: value})
            solution = diffrax.diffeqsolve(
                diffrax.ODETerm(derivative),
                solver,
                t0=0.0,
                t1=plan.period.duration,
                dt0=plan.solver["step"],
                y0=Integrated(problem.initial, {}),
                args=problem._replace(parameters=p),
                saveat=diffrax.SaveAt(ts=plan.saves),
                max_steps=int(plan.schedule.steps.sum()) + 1,
            )

            def observe(time, state):
                arguments = problem.model, state, problem.forcing_at(time), p
                return [output.formula(*arguments) for output in plan.outputs.values()]

            return jax.numpy.stack(jax.vmap(observe)(solution.ts, solution.ys.state), axis=-1)

        self._chunk = jax.jit(jax.vmap(member)).lower(np.zeros(CHUNK_SIZE)).compile()

    def __call__(self, values: np.ndarray, threads: int) -> np.ndarray:
        """The outputs by member and save. The number of members is a multiple of the chunk's."""
        with ThreadPoolExecutor(threads) as pool:
            chunks = values.reshape(-1, CHUNK_SIZE)
            return np.concatenate(list(pool.map(lambda x: np.asarray(self._chunk(x)), chunks)))
