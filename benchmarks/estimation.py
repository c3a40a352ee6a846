"""The estimation study of Hornberger, Kelly and Lederman (1975), repeated with `limnax.calibrate`.

    python benchmarks/estimation.py [exact | noisy | community | discrimination | coverage]

The samples come from SciPy's solver and the equations below, and so owe nothing to limnax.
"""

import argparse
import itertools
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

import limnax

SYMBOLS = ("A", "KM1", "RP")
TABLE_1 = np.array([(9e-5, 10, 0.0035), (1.9e-4, 14, 0.003), (2.9e-4, 20, 0.0055)])
TABLE_2 = np.array(
    [(9e-5, 10, 0.0025), (1.4e-4, 15, 0.003), (1.9e-4, 13, 0.0045), (2.4e-4, 17, 0.005), TABLE_1[2]]
)
START = dict(zip(SYMBOLS, (2e-4, 15, 0.004), strict=True))
DOSES = (100, 250, 350, 500)
SERIES = (("constant", 1), ("day_night", 1), ("day_night", 2), ("day_night", 3))
"""The light and the number of species in each of the report's Tables 3 to 6."""


class Experiment(NamedTuple):
    """`samples` is by hour, and has each species and then nitrate."""

    name: str
    truth: np.ndarray
    samples: np.ndarray


def grow(truth, light, start, hours):
    affinity, half_saturation, respiration = truth.T

    def rates(t, y):
        lamp = 500 * (1 if light == "constant" else max(0, np.sin(np.pi * t / 12)))
        net = (affinity * lamp * y[-1] / (half_saturation + y[-1]) - respiration) * y[:-1]
        return [*net, -net.sum()]

    options = {"rtol": 1e-11, "atol": 1e-11, "max_step": 1, "t_eval": np.arange(hours + 1)}
    return solve_ivp(rates, (0, hours), start, "LSODA", **options).y.T


def enriched(name, truth, light):
    """360 h of growth on 750 mg N m⁻³ in all, and then each dose of nitrate."""
    count, hours = len(truth), 25 if light == "constant" else 72
    *cells, nitrate = grow(truth, light, [*[100] * count, 750 - 100 * count], 360)[-1]
    return [
        Experiment(f"{name} +{dose}", truth, grow(truth, light, [*cells, nitrate + dose], hours))
        for dose in DOSES
    ]


def experiments(light, count):
    return [
        each
        for chosen in itertools.combinations(range(3), count)
        for each in enriched("&".join(str(i + 1) for i in chosen), TABLE_1[[*chosen]], light)
    ]


def fit(cases, light, noise=0.0, seed=0, uptake="monod", start=START, **calibration):
    """Each experiment alone, all in one batch, from one start and its known initial values."""
    count, random = cases[0].samples.shape[1] - 1, np.random.default_rng(seed)
    pools = [*(f"producers.{i + 1}" for i in range(count)), "nitrate"]
    lakes = pd.DataFrame([x.samples[0] for x in cases], columns=pools)
    lakes["experiment"] = [x.name for x in cases]
    samples = pd.concat(
        pd.DataFrame(
            x.samples[1:] * random.normal(1, noise, x.samples[1:].shape), columns=pools
        ).assign(experiment=x.name, hour=lambda rows: 1 + rows.index)
        for x in cases
    )
    reading = {"data": samples, "where": {"experiment": "{experiment}"}, "time_column": "hour"}
    reading |= {"time_units": "h", "error": {"relative": "estimate" if noise else 0.1}}
    free = {f"{name}.{i + 1}": {"start": x} for i in range(count) for name, x in start.items()}
    return limnax.calibrate(
        "culture",
        model={"producers": count, "light_cycle": light, "uptake": uptake},
        time={"duration": f"{len(cases[0].samples) - 1} h"},
        lakes={"data": lakes},
        observations={pool: reading | {"column": pool} for pool in pools},
        calibration={"free": free, "separately": True, "starts": 1} | calibration,
    )


def misses(found, cases):
    """The relative error of each estimate, by experiment."""
    truth = np.array([x.truth.ravel() for x in cases])
    table = (found["estimate"] / truth - 1).to_pandas()
    return table.set_axis(found["lake_name"].to_numpy())


def exact():
    for light, count in SERIES:
        found = fit(cases := experiments(light, count), light)
        print(
            f"{light}, {count} species: {len(cases)} cases, largest error "
            f"{misses(found, cases).abs().max(axis=None):.1e}, at most "
            f"{found['start_evaluations'].max().item()} evaluations"
        )


def noisy():
    for light, count in SERIES:
        found = fit(cases := experiments(light, count), light, noise=0.1)
        errors = misses(found, cases).abs()
        worst = ", ".join(f"{x} {errors.filter(like=x).max(axis=None):.1%}" for x in SYMBOLS)
        usual = ", ".join(f"{x} {errors.filter(like=x).median(axis=None):.1%}" for x in SYMBOLS)
        loose = found["identifiable"] == 0
        unflagged = errors.mask(loose.to_numpy()).max(axis=None)
        print(
            f"{light}, {count} species: median error {usual}; largest {worst}; "
            f"{loose.any('parameter').sum().item()} of {len(cases)} flagged as not identifiable; "
            f"largest unflagged error {unflagged:.0%}"
        )


def community():
    """Five species seen only as their sum, for the report's 36 hours."""
    cases = [
        x._replace(samples=np.c_[x.samples[:37, :-1].sum(axis=1), x.samples[:37, -1]])
        for x in enriched("all", TABLE_2, "day_night")
    ]
    print("mean of the five species:", TABLE_2.mean(axis=0), "the report: 1.56e-4 15.3 0.0037")
    for noise in (0.0, 0.1):
        found = fit(cases, "day_night", noise)
        print(f"noise {noise:.0%}", found["estimate"].to_pandas().set_axis(DOSES), sep="\n")


def discrimination():
    """Noisy Monod samples of each species, fitted by each of the report's three models."""
    starts = {"monod": START, "quota": START | {"VMAX": 0.1}, "logistic": {"A": 2e-4, "RP": 0.004}}
    for light, number in itertools.product(("constant", "day_night"), range(3)):
        cases = enriched(f"{number + 1}", TABLE_1[[number]], light)
        fits = {x: fit(cases, light, 0.1, uptake=x, start=starts[x], starts=4) for x in starts}
        scatter = {x: fits[x]["error_size"].mean("lake").to_pandas() for x in fits}
        table = limnax.compare(fits).join(pd.DataFrame(scatter).T.add_prefix("scatter of "))
        print(
            f"{light}, species {number + 1}",
            table.to_string(float_format="{:.3g}".format),
            sep="\n",
        )


def coverage(replicates=500):
    """Species 2 in day–night light with 250 of nitrate added, and 10 % noise of unknown size."""
    case = enriched("2", TABLE_1[[1]], "day_night")[1]
    found = fit([case._replace(name=f"run {i}") for i in range(replicates)], "day_night", 0.1)
    truth = case.truth.ravel()
    covered = (found["interval_low"] <= truth) & (found["interval_high"] >= truth)
    print(f"share of {replicates} intervals that hold the truth", covered.mean("lake").to_pandas())


if __name__ == "__main__":
    parts = {x.__name__: x for x in (exact, noisy, community, discrimination, coverage)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=parts)
    chosen = parser.parse_args().part
    warnings.simplefilter("ignore", limnax.RunWarning)
    for name in [chosen] if chosen else parts:
        print(f"\n{name}")
        parts[name]()
