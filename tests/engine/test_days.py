"""Daily models, on a pond that is topped up at midnight and decays all day."""

import jax
import numpy as np
import pandas as pd
import pytest

import limnax
from limnax.core import Budget, DailyModel, Forcing, Moved, Parameter, State, diagnostic


class Fed(DailyModel):
    solver, step, duration = "rk4", 1 / 64, 4.0
    parameters = (Parameter("decay", "d-1", "decay rate", default=0.5),)
    states = (State("x", "g", "mass", default=1.0),)
    forcings = (
        Forcing("feed", "g d-1", "feed", default=2.0, supply=True),
        Forcing("gauge", "m", "gauge", default=0.0),
    )
    levels = ("gauge",)
    budgets = (Budget("mass", "g", {"x": 1}, "feeding", "decay"),)

    def begin_day(self, state, yesterday, today, p):
        return Moved({"x": state.x + today.feed}, {"feeding": {"x": today.feed}})

    def processes(self, state, day, p):
        return {"decay": {"x": -p.decay * state.x}}

    @diagnostic("1", "the day's conditions")
    def seen(self, state, day, p):
        return day.feed + 1e3 * day.gauge + 1e6 * day.day_of_year


def exact(time, feeds=(2, 2, 2, 2), decay=0.5):
    ages = time - np.arange(len(feeds))
    return np.exp(-decay * time) + np.sum(np.where(ages > 0, feeds * np.exp(-decay * ages), 0))


@pytest.mark.parametrize("solver", ["rk4", "tsit5"])
def test_each_day_begins_once_whatever_is_saved(solver):
    times = [0, 0.25, 1, 3.5]
    run = limnax.run(
        Fed,
        time={"save_at": times},
        solver={"name": solver},
        summaries={"peak": {"of": "x", "kind": "max"}},
        output={"variables": ["x", "mass_inputs", "mass_losses"]},
    ).isel(member=0)
    np.testing.assert_allclose(run.x, [*map(exact, times)], rtol=1e-7)
    assert run.mass_inputs.values.tolist() == [0, 2, 2, 8]
    np.testing.assert_allclose(run.x + run.mass_losses, 1 + run.mass_inputs, rtol=1e-13)
    assert run.peak == pytest.approx(exact(3) + 2, rel=1e-7)


def test_a_day_has_its_mean_forcing_its_last_level_and_its_date():
    hours = pd.date_range("2020-12-30", "2021-01-03", freq="h")
    days = np.arange(len(hours)) / 24
    weather = pd.DataFrame({"feed": 3 + days + np.sin(2 * np.pi * days), "gauge": days}, hours)
    run = limnax.run(
        Fed,
        time={"start": "2020-12-30", "save_every": "12 h"},
        forcing={"feed": weather, "gauge": weather},
        output={"variables": ["seen"]},
    )
    by_day = 3.5 + np.arange(4) + 1e3 * np.arange(1, 5) + 1e6 * np.array([365, 0, 1, 2])
    np.testing.assert_allclose(run.seen[0, 1:], by_day.repeat(2), rtol=0, atol=1e-6)


def test_a_change_of_forcing_waits_for_the_next_day_and_times_may_differ_by_member():
    run = limnax.run(
        Fed,
        events={"fast": {"at": 0, "set": {"feed": 0}}},
        design={"vary": {"fast.at": {"values": [0, 1, 1.5]}}},
        time={"save_at": [4]},
    )
    feeds = np.array([[0, 0, 0, 0], [2, 0, 0, 0], [2, 2, 0, 0]])
    np.testing.assert_allclose(run.x[:, 0], [exact(4, x) for x in feeds], rtol=1e-9)


def test_gradients_pass_through_midnight(float64):
    simulator = limnax.Simulator(Fed, time={"save_at": [4]})
    slope = jax.grad(lambda feed: simulator(forcing={"feed": feed})["x"][0])(2.0)
    assert slope == pytest.approx(np.exp(-0.5 * np.arange(1, 5)).sum(), rel=1e-9)
