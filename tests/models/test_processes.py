"""Formulas against tables, other libraries and their own defining properties."""

import gsw
import jax
import numpy as np
import pytest
from scipy.integrate import quad

from limnax.core import Column
from limnax.core.grids import Hypsograph
from limnax.processes import grazing, light, oxygen, temperature, transport
from limnax.processes.community import Capacity

pytestmark = pytest.mark.usefixtures("float64")
CELSIUS = np.linspace(0, 35, 36)


def test_oxygen_saturation_agrees_with_teos_10():
    per_litre = gsw.O2sol_SP_pt(0, CELSIUS) * 31.9988e-6 * gsw.rho_t_exact(0, CELSIUS, 0)
    np.testing.assert_allclose(oxygen.oxygen_saturation(CELSIUS), per_litre, rtol=5e-4)


def test_density_and_buoyancy_frequency_agree_with_teos_10():
    density = gsw.rho_t_exact(0, CELSIUS, 0)
    np.testing.assert_allclose(temperature.water_density(CELSIUS), density, atol=0.04)
    ours = transport.buoyancy_frequency_squared(CELSIUS[:9:-1], 0.5)
    theirs = 9.81 * np.diff(np.log(density[:9:-1])) / 0.5
    np.testing.assert_allclose(ours, theirs, rtol=3e-3)


def test_gas_transfer_is_the_bare_wind_law_where_the_schmidt_number_is_600():
    celsius = -np.log((600 / 13750 - 0.00495) / 0.10656) / 0.0627
    assert 15 < celsius < 20
    assert oxygen.gas_transfer_velocity(1.0, celsius) == pytest.approx(0.108)


@pytest.mark.parametrize("curve", [light.haldane, light.monod, light.poisson])
def test_saturating_curves_start_with_the_same_slope(curve):
    assert jax.value_and_grad(curve)(0.0, 16.0, 360.0) == pytest.approx((0, 1 / 16))


@pytest.mark.parametrize("curve", [light.haldane, light.steele])
def test_inhibited_curves_peak_at_the_same_light(curve):
    assert jax.grad(curve)(80.0, 16.0, 400.0) == pytest.approx(0, abs=1e-15)


def test_the_dark_share_of_a_layer():
    top = light.PHOTIC_LIMIT + np.array([-3, -0.25, 2, -light.PHOTIC_LIMIT, 5])
    bottom = top + np.array([1, 1, 1, 0, 0])
    np.testing.assert_allclose(light.dark_share(top, bottom), [0, 0.75, 1, 0, 1])


def test_a_cone_has_the_right_volume_and_all_that_sinks_lands_on_its_bed():
    depths = np.linspace(0, 3, 3001)
    cone = Column(3.0, 7, Hypsograph(depths, 50 * (1 - depths / 3) ** 2))
    assert cone.volumes.sum() == pytest.approx(1.0, rel=1e-6)
    concentration = np.arange(1.0, 8)
    lost = -cone.total(transport.settling(concentration, 0.5, cone))
    assert lost == pytest.approx(0.5 * cone.bed_areas @ concentration, rel=1e-13)


@pytest.mark.parametrize("thickness", [0.01, 1.0, 30.0])
def test_means_through_a_layer_equal_quadrature(thickness, float64):
    def mean(curve):
        return quad(lambda z: curve(700 * np.exp(-thickness * z)), 0, 1, epsabs=1e-13)[0]

    assert light.mean_light(700, thickness) == pytest.approx(mean(lambda x: x))
    assert light.mean_monod(700, thickness, 28) == pytest.approx(mean(lambda x: x / (28 + x)))
    by_daylight = 0.4 * mean(lambda x: x / 720 * np.exp(1 - x / 720))
    assert light.mean_steele(700, thickness, 1800, 0.4) == pytest.approx(by_daylight)


def test_sunlight_above_the_air_meets_the_example_of_fao_56_and_the_polar_night(float64):
    assert light.sunlight_above_air(-20.0, 245) == pytest.approx(32.2, abs=0.05)
    assert light.sunlight_above_air(85.0, 355) == pytest.approx(0, abs=1e-9)


def test_optimum_curves_meet_their_defining_points(float64):
    lehman = temperature.lehman(np.array([2.0, 20, 35]), 20, lowest=2, highest=35)
    np.testing.assert_allclose(lehman, [0.1, 1, 0.1], rtol=3e-3)
    np.testing.assert_allclose(
        temperature.oneill(np.array([25.0, 35, 40]), 25, highest=35, q10=1.9), [1, 0, 0]
    )


def test_every_kind_of_grazer_takes_half_its_ration_of_one_food_at_half_saturation(float64):
    meal = np.array([0.0, 10.0]), np.array([1.0, 0.5]), 5.0
    roomy = Capacity(*np.array([1, 1, 1, 1, 1, 1.0]))
    np.testing.assert_allclose(grazing.proportional(*meal), [0, 0.5])
    np.testing.assert_allclose(grazing.above_threshold(*meal, 0.0), [0, 0.5])
    np.testing.assert_allclose(grazing.above_threshold(*meal, 5.0), [0, 0])
    np.testing.assert_allclose(grazing.interfering(*meal, 0.0, roomy), [0, 0.5])
    np.testing.assert_allclose(grazing.switching(meal[0] / 2, *meal[1:]), [0, 0.5])
