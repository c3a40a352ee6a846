"""Sensitivity against Ishigami's exact indices, against SALib, and against exact derivatives."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import ROOT
from SALib.analyze import morris, sobol
from toys import Dye, Ishigami, Tank

import limnax
from limnax import InputError, RunWarning
from limnax.analysis import designs, indices

NAMES = ["x1", "x2", "x3"]
PROBLEM = {"num_vars": 3, "names": NAMES, "bounds": [[-np.pi, np.pi]] * 3}
V1, V2, V13 = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.08 * np.pi**8 / 225
VARIANCE = V1 + V2 + V13
EXACT = {
    "first_order": np.array([V1, V2, 0]) / VARIANCE,
    "total_order": np.array([V1 + V13, V2, V13]) / VARIANCE,
}


def ishigami(kind="saltelli", sections=(), **keys):
    return limnax.run(Ishigami, design={"kind": kind, "vary": NAMES, **keys}, **dict(sections))


def test_sobol_indices_of_an_own_model_hold_the_exact_ones_and_equal_salibs():
    study = {"model": {"name": f"{ROOT}/tests/toys.py:Ishigami"}}
    result = limnax.run(study, design={"kind": "saltelli", "samples": 4096, "vary": NAMES})
    assert np.isnan(result.y_total_order[:, 0]).all()  # nothing varies at the start
    end = result.isel(time=-1)
    theirs = sobol.analyze(
        PROBLEM, end.y.values, calc_second_order=False, num_resamples=400, seed=1
    )
    for name, key in (("first_order", "S1"), ("total_order", "ST")):
        low, value, high = (end[f"y_{name}{x}"] for x in ("_low", "", "_high"))
        assert np.all((low < EXACT[name]) & (EXACT[name] < high))
        np.testing.assert_allclose(value, theirs[key], atol=1e-4)
        np.testing.assert_allclose(high - value, theirs[f"{key}_conf"], rtol=0.12)
    xr.testing.assert_equal(limnax.sensitivity(result).y_total_order, result.y_total_order)
    assert len(limnax.plot(result).axes) == len(limnax.plot(limnax.sensitivity(result)).axes) == 2


@pytest.mark.parametrize("kind", ["saltelli", "morris", "random"])
def test_the_command_prints_a_ranking_and_draws_it(command, write, kind):
    design = f'kind = "{kind}"\nmembers = 320\nvary = {NAMES}'
    text = f"[model]\nname = '{ROOT}/tests/toys.py:Ishigami'\n[design]\n{design}\n[sensitivity]\n"
    text += "[statistics]\nabove = { y = 25 }" * (kind != "morris")
    printed = command("run", write("study.toml", text), "--out", "result.zarr")
    assert all(f"  {name}  " in printed.partition("Sensitivity of y")[2] for name in NAMES)
    assert ("probability above 25" in printed) == (kind != "morris")
    command("plot", "result.zarr")


def test_intervals_cover_the_truth_as_often_as_they_say():
    x = np.random.default_rng(1).uniform(-np.pi, np.pi, (1000, 2, 3, 1000))
    x = np.where(np.vstack([[0, 0, 0], np.eye(3), [1, 1, 1]])[..., None], x[:, 1:], x[:, :1])
    y = np.sin(x[:, :, 0]) * (1 + 0.1 * x[:, :, 2] ** 4) + 7 * np.sin(x[:, :, 1]) ** 2
    found = indices.sobol(lambda: np.array_split(y, 5))
    for name, exact in EXACT.items():
        inside = (found[f"{name}_low"] < exact[:, None]) & (exact[:, None] < found[f"{name}_high"])
        np.testing.assert_allclose(inside.mean(axis=1), 0.95, atol=0.025)


def test_a_sample_with_a_failed_member_is_left_out_and_counted():
    with pytest.warns(RunWarning) as caught:
        result = ishigami(samples=256, sections={"initial": {"y": 5.0}})
    sound = (result.status.values.reshape(-1, 5) == 0).all(axis=1)
    assert 0 < result.samples_used == sound.sum() < 256
    assert f"{256 - sound.sum()} of 256 samples have a failed member" in str(caught[-1].message)
    theirs = sobol.analyze(PROBLEM, result.y.values[sound.repeat(5), -1], calc_second_order=False)
    np.testing.assert_allclose(result.y_total_order[:, -1], theirs["ST"], rtol=1e-9)


def test_a_design_that_does_not_suit_the_analysis_is_refused():
    with pytest.raises(InputError, match="sobol indices cannot be had from a latin_hypercube"):
        ishigami("latin_hypercube", {"sensitivity": {"method": "sobol"}}, members=50)
    with pytest.raises(InputError, match="kind = 'saltelli'"):
        limnax.sensitivity(ishigami("latin_hypercube", members=50))
    with pytest.raises(InputError, match="needs all its members"):
        limnax.sensitivity(ishigami(samples=8).isel(member=slice(5, None)))
    with pytest.raises(InputError, match="needs them independent"):
        ishigami("random", {"sensitivity": {}}, members=50, correlations=[["x1", "x2", 0.5]])
    with pytest.raises(InputError, match="dgsm indices cannot be had from no design"):
        limnax.check(Ishigami, sensitivity={"method": "dgsm"})


def test_morris_equals_salib():
    result = ishigami("morris", samples=50).isel(time=-1)
    points = np.stack([result[x] for x in NAMES], axis=1)
    theirs = morris.analyze(PROBLEM, points, result.y.values, num_levels=4)
    for name in ("mu", "mu_star", "sigma"):  # SALib's jump is 2/3 of the range, and ours a half
        np.testing.assert_allclose(result[f"y_{name}"], 4 / 3 * theirs[name], atol=1e-10)
    steps = np.diff(designs.probabilities("morris", 50, 3, 0, 6).reshape(50, 4, 3), axis=1)
    np.testing.assert_allclose(np.abs(steps).sum(axis=1), 0.5)


def test_derivative_based_measures_are_exact_and_bound_the_total_index():
    result = ishigami("sobol_sequence", {"sensitivity": {}}, members=4096).isel(time=-1)
    nu = np.array([(1 + 0.2 * np.pi**4 / 5 + 0.01 * np.pi**8 / 9) / 2, 49 / 2, 0.08 * np.pi**6 / 7])
    np.testing.assert_allclose(result.y_nu, nu, rtol=0.01)
    np.testing.assert_allclose(result.y_total_order_bound, 4 * nu / VARIANCE, rtol=0.02)
    assert np.all(result.y_total_order_bound > EXACT["total_order"])


def test_the_bound_is_the_share_of_variance_for_a_linear_model_of_normal_inputs():
    vary = {"load.scale": {"normal": [1, 0.1]}, "load.offset": {"normal": [0, 0.05]}}
    vary["x.scale"] = {"normal": [1, 0.2]}
    design = {"kind": "sobol_sequence", "members": 1024, "vary": vary}
    sections = {"forcing": {"load": pd.Series([1.0, 3], [0, 4])}, "initial": {"x": 3.0}}
    result = limnax.run(Tank, design=design, sensitivity={"method": "dgsm"}, **sections)
    np.testing.assert_allclose(result.x_derivative[7, :, -1], [4, 4, 3])
    shares = np.array([0.4, 0.2, 0.6]) ** 2
    np.testing.assert_allclose(result.x_total_order_bound[:, -1], shares / shares.sum(), rtol=0.01)


def test_elasticities_through_time():
    """x = x₀ e + (L / k)(1 − e), with e = exp(−k t)."""
    result = limnax.run(
        Tank,
        parameters={"decay": 0.5},
        forcing={"load": pd.Series([2.0, 2], [0, 4])},
        solver={"name": "rk4"},
        sensitivity={"inputs": ["decay", "initial.x", "load"]},
    )
    t, x = result.time.values, result.x.values[0]
    e = np.exp(-0.5 * t)
    exact = np.array([0.5 * t * e * (4 - 0.1) - 4 * (1 - e), 0.1 * e, 4 * (1 - e)]) / x
    np.testing.assert_allclose(result.x_elasticity[0], exact, atol=1e-6)
    assert result.input.values.tolist() == ["decay", "initial_x", "forcing_load"]


def test_indices_by_lake_time_and_depth():
    vary = {"diffusivity.scale": {"uniform": [0.5, 2]}, "dye.offset": {"uniform": [0, 0.3]}}
    design = {"kind": "saltelli", "samples": 64, "vary": vary}
    result = limnax.run(
        Dye, lakes={"data": pd.DataFrame({"diffusivity": [0.3, 0.1]})}, design=design
    )
    assert result.dye_total_order.dims == ("lake", "input", "time", "depth")
    alone = limnax.run(Dye, design=design)
    np.testing.assert_allclose(result.dye_total_order[1], alone.dye_total_order, atol=1e-12)
    surface, middle = alone.dye_total_order[0, -1, [0, 4]]
    assert surface > 0.5 > 0.1 > middle  # the cosine has its node in the middle
    assert limnax.plot(result).axes[0].yaxis_inverted()


def test_a_retried_member_has_its_derivative():
    sections = {
        "parameters": {"decay": 50.0},
        "forcing": {"load": 1.0},
        "solver": {"retry": "tsit5"},
    }
    result = limnax.run(Tank, sensitivity={"inputs": ["decay"]}, **sections)
    assert result.retried == 1
    # At a steady state, the solver's error control sees the state and not its derivative.
    assert result.x_elasticity[0, 0, -1] == pytest.approx(-1, rel=1e-4)


def test_samples_without_a_value_are_reported():
    design = {"kind": "saltelli", "samples": 16, "vary": ["growth"]}
    with pytest.warns(RunWarning, match=r"half_full is NaN in \d+ of 16 samples"):
        limnax.run(Tank, design=design, output={"variables": ["half_full"]})
