"""Fits of a straight line, for which statistics has exact answers."""

import numpy as np
import pandas as pd
from toys import Line

import limnax

DAYS = np.array([0.3, 1, 1, 2.5, 3.1, 4, 5.7, 7, 7, 8.2, 10, 11.9])
NOISY = 2 + 0.5 * DAYS + np.random.default_rng(1).normal(0, 0.3, len(DAYS))
DESIGN = np.c_[np.ones_like(DAYS), DAYS]
FREE = {"initial.y": {}, "slope": {}}


def line_study(values=NOISY, free=FREE, observing=None, **calibration):
    samples = pd.DataFrame({"day": DAYS, "y": values})
    return {
        "model": {"name": Line},
        "observations": {"y": {"data": samples} | (observing or {})},
        "calibration": {"free": free, "starts": 1} | calibration,
    }


def fit_line(*arguments, **options):
    return limnax.calibrate(line_study(*arguments, **options))


def lakes_study(values, days=DAYS, free=FREE, observing=None, **calibration):
    """`values` has a row for each lake, and the lakes are named L0, L1 and so on."""
    names = [f"L{i}" for i in range(len(values))]
    rows = {"site": np.repeat(names, len(days)), "day": np.tile(days, len(names))}
    study = line_study(free=free, **calibration) | {"lakes": {"data": {"site": names}}}
    reading = {"data": pd.DataFrame(rows | {"y": np.ravel(values)}), "where": {"site": "{site}"}}
    return study | {"observations": {"y": reading | (observing or {})}}
