"""The conservative macrophyte model: check values, convergence, budgets and gradients."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import xarray as xr
from helpers import by_member, orders

import limnax
from limnax.models import MODELS

TOTALS = {"variables": ["total_biomass", "mean_oxygen"]}
DENSE = {"MU_M": 0.27, "kmacro": 0.058, "K_B": 0.061, "LAMBDA_M": 0.024}

# A pond in which every process is at work.
POND = {"depth": 2.0, "layers": 8, "hypsograph": {"depth": [0, 1, 2], "area": [400, 300, 50]}}
BUSY = {
    "max_density": 300.0,
    "senescence": 0.01,
    "settling_velocity": 0.2,
    "phytoplankton_growth_rate": 1.0,
    "grazing_rate": 0.05,
    "biomass_elongation": 1e-4,
    "altitude": 300.0,
}
HOURS = np.arange(0, 20.01, 1 / 24)
WEATHER = {
    "shortwave": xr.DataArray(np.maximum(0, 700 * np.sin(2 * np.pi * HOURS)), {"time": HOURS}),
    "wind": xr.DataArray([0.0, 0.0, 25.0, 1.0, 3.0], {"time": [0, 2, 2.5, 3, 20]}),
    "temperature": xr.DataArray([[14, 6], [27, 16]], {"time": [0, 20], "depth": [0, 2]}),
}
STAND = {"stem": 30.0, "leaf": 120.0, "detritus": 20.0, "height": 1.1}


def test_the_check_values_are_met():
    assert limnax.reproduce("macrophyte")["met"].all()


def test_heun_is_of_second_order_in_time():
    def last(step):
        result = limnax.run(
            "macrophyte", time={"save_at": [60]}, solver={"step": step}, output=TOTALS
        )
        return [result.total_biomass.item(), result.mean_oxygen.item()]

    differences = np.diff([last(f"{minutes} min") for minutes in (7.5, 3.75, 1.875)], axis=0)
    np.testing.assert_allclose(orders(differences), 2, atol=0.1)


@pytest.fixture(scope="module")
def by_layers():
    """Member 0 is the reference, 1 a dense canopy and 2 the same with a density limit."""
    defaults = {each.symbol or each.name: each.default for each in MODELS["macrophyte"].parameters}
    parameters = {name: by_member(defaults[name], x, x) for name, x in DENSE.items()}
    runs = [
        limnax.run(
            "macrophyte",
            model={"layers": layers},
            parameters=parameters | {"P_max": by_member(np.inf, np.inf, 500)},
            time={"save_at": [30, 60, 90, 120]},
            solver={"chunk_size": 3, "check_members": 0},
            output=TOTALS,
        )
        for layers in (30, 60, 120, 240)
    ]
    return xr.concat(runs, "layers")


def test_the_check_values_on_fine_grids(by_layers):
    fine = by_layers.isel(layers=-1, member=0)
    np.testing.assert_allclose(fine.total_biomass, [3.317, 17.74, 79.07, 251.1], rtol=5e-4)
    # These four carry up to 0.6 % of step error: steps of a minute give 4.132, 4.115, 6.817, 12.34.
    np.testing.assert_allclose(fine.mean_oxygen, [4.15, 4.14, 6.85, 12.38], rtol=7e-3)
    dense = by_layers.total_biomass.isel(time=-1)
    np.testing.assert_allclose(dense[:, 1], [200, 212, 224, 233], atol=0.6)
    np.testing.assert_allclose(dense[:, 2], [138.6, 138.5, 138.4, 138.4], atol=0.06)


def test_the_order_in_depth(by_layers):
    """Oxygen is of first order: the air and the bed act on the middle of the outer layers."""
    change = by_layers.isel(member=0).sel(time=60).diff("layers")
    np.testing.assert_allclose(orders(change.total_biomass), 2, atol=0.2)
    np.testing.assert_allclose(orders(change.mean_oxygen), 1, atol=0.2)


@pytest.mark.parametrize(
    "choices",
    [
        {"mixing": "stratified", "wind_correction": "fetch"},
        {"mixing": "forcing", "light_response": "steele", "attenuation": "report"},
    ],
    ids=lambda choices: choices["mixing"],
)
def test_budgets_close_and_nothing_turns_negative_through_anoxia(choices):
    terms = [f"{x}_{term}" for x in ("biomass", "oxygen") for term in ("stock", "inputs", "losses")]
    result = limnax.run(
        "macrophyte",
        model=POND | choices,
        parameters=BUSY | {"SOD": by_member(1, 10, 1000), "BOD": by_member(0.5, 100, 1e4)},
        initial=STAND,
        forcing=WEATHER,
        time={"duration": 20, "save_every": "1 h"},
        output={"variables": [*terms, "stem", "leaf", "detritus", "oxygen"]},
    )
    assert (result.status == 0).all()
    assert result.oxygen[2].min() < 1e-6
    assert result[["stem", "leaf", "detritus", "oxygen"]].to_dataarray().min() >= 0
    for stock, inputs, losses in (result[terms[:3]].values(), result[terms[3:]].values()):
        imbalance = stock - stock[:, 0] - inputs + losses
        assert (abs(imbalance) < 1e-13 * (stock + losses).max("time")).all()


def test_a_lifeless_lake_reaches_saturation_at_its_altitude():
    result = limnax.run(
        "macrophyte",
        parameters=dict.fromkeys(("K_B", "SOD", "BOD", "chl"), 0) | {"altitude": 1000, "D_Z": 100},
        initial={"stem": 0, "oxygen": 0},
        forcing={"wind": 10},
        time={"save_at": [60]},
        output=TOTALS,
    )
    assert result.total_biomass == 0
    # 9.09 mg/L at 20 °C (APHA), and 898.7 hPa at 1,000 m in the standard atmosphere.
    assert result.mean_oxygen.item() == pytest.approx(9.09 * 898.7 / 1013.25, abs=0.005)


def test_gradients_match_finite_differences_for_every_parameter(float64):
    simulator = limnax.Simulator(
        "macrophyte",
        model=POND | {"mixing": "stratified", "wind_correction": "fetch"},
        parameters=BUSY,
        initial=STAND,
        forcing=WEATHER,
        time={"save_at": [10, 20]},
        output=TOTALS,
    )
    assert len(simulator.parameters) == len(MODELS["macrophyte"].parameters)

    def score(parameters, **others):
        run = simulator(parameters, **others)
        return jnp.sum(run["total_biomass"] / 100 + run["mean_oxygen"] / 10)

    base, gradient_of = simulator.parameters, jax.jit(jax.grad(score))
    others = {"initial": STAND, "forcing": {name: 1.0 * x.values for name, x in WEATHER.items()}}
    del others["forcing"]["temperature"]
    gradient = gradient_of(base, **others)
    for name, value in base.items():
        up, down = (float(score(base | {name: value * (1 + x)})) for x in (1e-6, -1e-6))
        assert abs(value * gradient[name]) > 1e-6, f"{name} has no effect here"
        assert value * float(gradient[name]) == pytest.approx(
            (up - down) / 2e-6, rel=1e-5, abs=2e-8
        ), name

    # In an empty, dark and calm lake, powers, roots and quotients all meet zero.
    assert np.isfinite(
        list(gradient_of(base, **jax.tree.map(lambda x: 0 * x, others)).values())
    ).all()


def test_the_check_derivatives(float64):
    simulator = limnax.Simulator("macrophyte", time={"save_at": [120]}, output=TOTALS)
    base = {"kmacro": 0.024, "K_B": 0.05, "MU_M": 0.15}
    slopes = jax.jacfwd(lambda p: simulator(p)["total_biomass"][0])(base)
    np.testing.assert_allclose([slopes[name] for name in base], [-5812, 5414, 4881], rtol=3e-3)
