"""Three of NIST's certified regressions, written as differential equations and fitted.

LIMNAX_DATA=the folder that holds nist-strd/ python benchmarks/nist.py
"""

import os
import re
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pandas as pd

import limnax
from limnax.core import ContinuousModel, Parameter, State, diagnostic

B1, B2, B3 = (Parameter(name, "1", name, default=1.0) for name in ("b1", "b2", "b3"))


class Saturation(ContinuousModel):
    """y′ = b2 (b1 − y), from 0."""

    solver = "tsit5"
    parameters = (B1, B2)
    states = (State("y", "1", "y", default=0.0),)

    def processes(self, state, forcing, p):
        return {"rise": {"y": p.b2 * (p.b1 - state.y)}}


class Logistic(ContinuousModel):
    """y′ = b3 y (1 − y/b1), from b1/(1 + exp b2). The state is y as a multiple of that start."""

    solver = "tsit5"
    parameters = (B1, B2, B3)
    states = (State("multiple", "1", "y over its start", default=1.0),)

    def processes(self, state, forcing, p):
        room = 1 - state.multiple / (1 + jnp.exp(p.b2))
        return {"growth": {"multiple": p.b3 * state.multiple * room}}

    @diagnostic("1", "y")
    def y(self, state, forcing, p):
        return state.multiple * p.b1 / (1 + jnp.exp(p.b2))


MODELS = {"BoxBOD": Saturation, "Misra1a": Saturation, "Rat42": Logistic}


def digits(name, start):
    """The fewest digits that agree with NIST's: in the estimates, and in the standard errors."""
    path = Path(os.environ["LIMNAX_DATA"], "nist-strd", f"{name}.dat")
    rows = dict(re.findall(r"(?m)^ +(b\d) = (.*)$", path.read_text()))
    *starts, estimates, errors = np.array([x.split() for x in rows.values()], float).T
    samples = pd.DataFrame(np.loadtxt(path, skiprows=60), columns=["y", "day"])
    end = samples["day"].max()
    fit = limnax.calibrate(
        MODELS[name],
        time={"duration": end, "save_every": end},
        parameters=dict(zip(rows, starts[start], strict=True)),
        observations={"y": samples},
        calibration={"free": [*rows], "starts": 1},
    )
    pairs = (fit["estimate"], estimates), (fit["standard_error"], errors)
    return [float(-np.log10(np.abs(ours / certified - 1).max())) for ours, certified in pairs]


if __name__ == "__main__":
    for name in MODELS:
        for start in (0, 1):
            line = "{}, start {}: estimates to {:.1f} digits, standard errors to {:.1f}"
            print(line.format(name, start + 1, *digits(name, start)))
