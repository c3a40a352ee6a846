"""Events against exact solutions."""

import jax
import numpy as np
import pytest
import xarray as xr
from toys import Tank

import limnax
from limnax import run
from limnax.core import State

RK4 = {"name": "rk4", "step": 0.01}


@pytest.mark.parametrize("solver", [RK4, {"name": "tsit5"}], ids=lambda x: x["name"])
def test_a_whole_pulse_arrives_at_any_time_and_times_may_differ_by_member(solver):
    days = [0, 0.123, 1, 3.9999, 4]
    result = run(
        Tank,
        parameters={"decay": 0.5},
        events={"dose": {"at": 1, "add": {"x": 2}}},
        design={"vary": {"dose.at": {"values": days}}},
        solver=solver,
    )
    since = result.time - result.dose_at
    exact = 0.1 * np.exp(-0.5 * result.time) + 2 * np.exp(-0.5 * since) * (since >= 0)
    np.testing.assert_allclose(result.x, exact.T, rtol=1e-7)


def test_repeated_pulses_are_booked_in_the_budget():
    terms = ["stock", "inputs", "losses", "from_events", "to_events"]
    r = run(
        Tank,
        initial={"x": 8},
        time={"duration": 1, "save_every": 0.1},
        events={
            "transfer": {"at": 0.1, "every": 0.1, "count": 3, "dilute": 0.5, "inflow": {"x": 4}},
            "harvest": {"at": 0.3, "remove": {"x": 0.2}, "add": {"x": 1}},
        },
        output={"variables": [f"mass_{term}" for term in terms]},
    ).isel(member=0)
    np.testing.assert_allclose(r.mass_stock, [8, 6, 5] + [4.6] * 8, rtol=1e-14)
    np.testing.assert_allclose(r.mass_stock, 8 + r.mass_inputs - r.mass_losses, rtol=1e-14)
    np.testing.assert_allclose([r.mass_from_events[-1], r.mass_to_events[-1]], [7, 10.4])


def test_the_later_setting_holds_and_the_earlier_one_returns():
    load = xr.DataArray([1.0, 1.0], {"time": [0, 8]})
    events = {
        "storm": {"at": "2020-01-03", "lasting": "1 d", "set": {"load": 100}},
        "wet": {"at": 1, "lasting": 3, "every": 5, "set": {"load": 10}},
    }
    time = {"start": "2020-01-01", "duration": 8}
    x = run(Tank, forcing={"load": load}, events=events, time=time).x[0]
    np.testing.assert_allclose(np.diff(x), [1, 10, 100, 10, 1, 1, 10, 10])


def test_a_pulse_can_reach_a_milestone():
    events = {"dose": {"at": 1.25, "add": {"x": 1}}}
    assert run(Tank, events=events, output={"variables": ["half_full"]}).half_full == 1.25


@pytest.mark.parametrize("derivative", [jax.jacfwd, jax.jacrev])
def test_amounts_settings_and_times_have_exact_derivatives(derivative, float64):
    events = {
        "dose": {"at": 1, "add": {"x": 2}, "remove": {"x": 0.3}},
        "spell": {"at": 2, "lasting": 0.75, "set": {"decay": 0.9}},
    }
    simulator = limnax.Simulator(Tank, parameters={"decay": 0.5}, events=events, solver=RK4)

    def exact(e):
        after = (
            0.1 * jax.numpy.exp(-0.5 * e["dose.at"]) * (1 - e["dose.remove.x"]) + e["dose.add.x"]
        )
        extra = (e["spell.set.decay"] - 0.5) * e["spell.lasting"]
        return after * jax.numpy.exp(-0.5 * (4 - e["dose.at"]) - extra)

    point = {"dose.at": 1.0, "dose.add.x": 2.0, "dose.remove.x": 0.3}
    point |= {"spell.at": 2.0, "spell.lasting": 0.75, "spell.set.decay": 0.9}
    ours = derivative(lambda e: simulator(events=e)["x"][-1])(point)
    for name, slope in jax.grad(exact)(point).items():
        np.testing.assert_allclose(ours[name], slope, rtol=1e-8, atol=1e-10, err_msg=name)


def test_a_discrete_model_takes_events_and_its_rooted_plants_stay():
    sections = {"time": {"save_at": [59, 60]}, "output": {"variables": ["stem", "leaf", "oxygen"]}}
    flood = {"at": 60, "dilute": 1, "inflow": {"O": 7}, "remove": {"leaf": 0.25}}
    usual = limnax.run("mcplant_2000", **sections)
    result = limnax.run("mcplant_2000", events={"flood": flood}, **sections)
    np.testing.assert_allclose(result.stem, usual.stem, rtol=1e-12)
    np.testing.assert_allclose(result.leaf[0], usual.leaf[0] * [[1], [0.75]], rtol=1e-12)
    assert (result.oxygen[0, -1] == 7).all()


def test_events_for_single_species_leave_the_others_alone():
    events = {
        "later": {"at": 2, "set": {"RP.1": 0.02}},
        "sooner": {"at": 1, "set": {"RP": {2: 0.03}}, "remove": {"P.3": 0.5}},
    }
    sections = {"forcing": {"light": 0}, "parameters": {"RP": 0.01}, "time": {"save_at": [3]}}
    result = limnax.run("culture", model={"producers": 3}, events=events, **sections)
    exact = np.array([100, 100, 50]) * np.exp(-24 * np.array([0.04, 0.07, 0.03]))
    np.testing.assert_allclose(result.producers.squeeze(), exact, rtol=1e-7)


def test_a_harvest_takes_the_cells_reserve_with_them():
    events = {"harvest": {"at": 1, "remove": {"producers": 0.9}}}
    sections = {"time": {"save_at": [1 - 1e-6, 1]}, "output": {"variables": ["P", "quota"]}}
    result = limnax.run("culture", model={"uptake": "quota"}, events=events, **sections).squeeze()
    assert result.quota[0] > 2
    np.testing.assert_allclose(
        [result.P[1], result.quota[1]], [result.P[0] / 10, result.quota[0]], rtol=1e-5
    )


@pytest.mark.parametrize("rise", [-5, "-5 K", "-5 degC", "-9 degF"])
def test_an_added_temperature_is_a_difference_and_a_design_takes_dates(rise):
    class Bath(Tank):
        states = (State("x", "degC", "temperature", default=3, limits=None),)

    result = run(
        Bath,
        time={"start": "2020-06-01", "duration": 2},
        events={"ice": {"at": 0, "add": {"x": rise}}},
        design={"vary": {"ice.at": {"values": ["2020-06-02"]}}},
    )
    np.testing.assert_allclose(result.x[0], [3, -2, -2])


def test_a_series_in_an_event_is_refused(write):
    events = {"wet": {"at": 1, "set": {"load": {"file": write("load.csv", "day,q\n0,1\n9,2\n")}}}}
    with pytest.raises(limnax.InputError, match="cannot change with time"):
        run(Tank, events=events)
