"""Small models with exact solutions. They compile quickly, and so serve to test the engine."""

import jax.numpy as jnp
import numpy as np

from limnax.core import (
    Budget,
    Column,
    ContinuousModel,
    Forcing,
    Parameter,
    State,
    diffusion,
    first_order,
    milestone,
)


def parameter(name, default):
    return Parameter(name, "1", name, default=default, plausible=(0, 1))


class Tank(ContinuousModel):
    """dx/dt = load + growth · x (1 − x) − decay · x − flushing · x, the last one implicit."""

    name = "tank"
    step = 0.1
    duration = 4.0
    parameters = (parameter("growth", 0.0), parameter("decay", 0.0), parameter("flushing", 0.0))
    states = (State("x", "g", "mass", default=0.1),)
    forcings = (Forcing("load", "g d-1", "load", default=0.0, supply=True),)
    budgets = (Budget("mass", "g", {"x": 1}, ("load", "growth"), ("decay", "flushing")),)

    def processes(self, state, forcing, p):
        return {
            "load": {"x": forcing.load},
            "growth": {"x": p.growth * state.x * (1 - state.x)},
            "decay": {"x": -p.decay * state.x},
            "flushing": {"x": first_order(p.flushing)},
        }

    @milestone("day on which x passes a half")
    def half_full(self, state, forcing, p):
        return state.x - 0.5


class Dye(ContinuousModel):
    """Diffusion alone, from a cosine, which keeps its shape."""

    name = "dye"
    step = 0.01
    duration = 1.0
    parameters = (parameter("diffusivity", 0.1),)
    states = (
        State(
            "dye", "g m-3", "dye", dims=("depth",), default=lambda c: 1 + np.cos(np.pi * c.centres)
        ),
    )
    budgets = (Budget("dye", "g m-2", {"dye": 1}),)
    grid = Column(1.0, 10)

    def processes(self, state, forcing, p):
        return {"mixing": {"dye": diffusion(p.diffusivity)}}


class Ishigami(ContinuousModel):
    """y(t) = 20 + t f(x), with Ishigami's f = sin x₁ + 7 sin² x₂ + 0.1 x₃⁴ sin x₁."""

    step = 0.5
    duration = 1.0
    parameters = tuple(
        Parameter(name, "1", name, default=1.0, limits=None, plausible=(-np.pi, np.pi))
        for name in ("x1", "x2", "x3")
    )
    states = (State("y", "1", "y", default=20.0),)

    def processes(self, state, forcing, p):
        return {"f": {"y": jnp.sin(p.x1) * (1 + 0.1 * p.x3**4) + 7 * jnp.sin(p.x2) ** 2}}


class Line(ContinuousModel):
    """y = y(0) + (slope + twin) · t, so that a fit is a linear regression. `idle` does nothing."""

    step = 1.0
    duration = 12.0
    parameters = tuple(
        Parameter(name, "1", name, default=default, limits=None, plausible=(-2, 2))
        for name, default in (("slope", 1.0), ("twin", 0.0), ("idle", 1.0))
    )
    states = (State("y", "1", "y", default=1.0, limits=None),)

    def processes(self, state, forcing, p):
        return {"rise": {"y": p.slope + p.twin}}
