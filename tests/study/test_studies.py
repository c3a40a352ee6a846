"""From a study to a result: designs, refusals and what the result records."""

import hashlib
import json
import re
import tomllib
from unittest.mock import ANY

import jax
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import by_member, planned
from toys import Tank

import limnax
from limnax import run
from limnax.study.document import change_from_text, changes_from_sections, open_study
from limnax.study.preparation import prepare


def plan_with(*texts):
    return prepare(open_study("macrophyte", [change_from_text(text) for text in texts]))


def test_a_grid_has_every_combination_with_the_last_changing_fastest():
    vary = {"decay": {"from": 0.01, "to": 1, "count": 3, "scale": "log"}, "x": {"values": [1, 2]}}
    result = run(Tank, design={"vary": vary}, solver={"name": "rk4"})
    np.testing.assert_allclose(result.decay, [0.01, 0.01, 0.1, 0.1, 1, 1])
    np.testing.assert_allclose(result.initial_x, [1, 2, 1, 2, 1, 2])
    exact = result.initial_x * np.exp(-result.decay * result.time)
    np.testing.assert_allclose(result.x, exact, rtol=1e-5)


def test_one_at_a_time_starts_with_the_base_run():
    vary = {"decay": {"factors": [0.5, 2]}, "growth": {"values": [3]}}
    result = run(Tank, parameters={"decay": 0.2}, design={"kind": "one_at_a_time", "vary": vary})
    assert result.decay.values.tolist() == [0.2, 0.1, 0.4, 0.2]
    assert result.growth.values.tolist() == [0, 0, 0, 3]


def test_a_table_keeps_its_order(write):
    table = write("members.csv", "growth,decay\n2,0.1\n1,0.3\n")
    result = run(Tank, design={"kind": "table", "file": table})
    same = run(Tank, parameters={"growth": by_member(2, 1), "decay": by_member(0.1, 0.3)})
    xr.testing.assert_equal(result, same)


def test_a_symbol_a_unit_and_a_preset_all_set_parameters():
    plan = plan_with(
        'parameters.LAMBDA_M="0.001 1/h"', "model.preset=eutrophic", "parameters.SOD=3"
    )
    parameters = plan.resolved["parameters"]
    assert parameters["respiration_rate"] == pytest.approx(0.024)
    assert (parameters["chlorophyll"], parameters["sediment_oxygen_demand"]) == (0.015, 3)


def test_a_change_replaces_another_spelling_and_leaves_the_callers_study_alone():
    study = {"model": {"name": "macrophyte"}, "parameters": {"MU_M": 1}, "time": {"duration": 9}}
    changes = changes_from_sections({"parameters": {"max_growth_rate": 2}, "time": {"end": 5}})
    plan = prepare(open_study(study, changes))
    assert (plan.resolved["parameters"]["max_growth_rate"], plan.period.duration) == (2, 5)
    assert study["parameters"] == {"MU_M": 1}


REFUSALS = [
    ("parameters.kmarco=1", "[parameters]: unknown name 'kmarco'. Did you mean 'kmacro'?"),
    ("parameters.mu_m=1", "Did you mean 'MU_M'?"),
    ("parameters.kmacro=-1", "[parameters] kmacro: -1 m2 g-1 is"),
    ("parameters.kmacro=nan", "finite"),
    ("parameters.kmacro=true", "True is not a number"),
    ("parameters.kmacro=[1, 2]", "[design.vary]"),
    ("parameters.STEMFRAC=46", "at most 1"),
    ("parameters.MU_M='1 m'", "'m' cannot be converted to 'd-1'"),
    ("parameters.fetch=50", "no effect with wind_correction = 'none'"),
    ("paramters.kmacro=1", "Did you mean 'parameters'?"),
    ("model.layers=0", "[model]: layers = 0"),
    ("model.depth=-2", "Give a depth above 0"),
    ("model.mixing=wind", "Choose from: constant, forcing, stratified"),
    ("model.preset=green", "unknown preset 'green'"),
    ("model.hypsograph={depth=[0, 1], area=[1, 2]}", "an area of 2 at 1 m"),
    ("initial.oxygen=[1, 2]", "2 values, but the model has 30"),
    ("forcing.temperature=293", "check its unit"),
    ("forcing.wind={file='nowhere.csv'}", "nowhere.csv: cannot be read"),
    ("forcing.wind={file='${NO_SUCH_NAME}/a.csv'}", "NO_SUCH_NAME, which is not set"),
    ("time.duration=-3", "-3 is not a length of time"),
    ("time.start=soon", "'soon' is not a date"),
    ("time.save_at=[-1, 3]", "day -1 is outside the run"),
    ("design.vary.kmacro={from=-1, to=1, count=3}", "[design.vary] kmacro: -1"),
    ("design.vary.kmacro={from=0, to=1}", "is not a set of values"),
    ("design.vary.kmacro={from=0, to=1, count=500000000}", "members are too many"),
    ("design.kind=table", 'Give file = "members.csv"'),
    ("parameters.kmacro.2=1", "does not differ by species"),
    ("model.nodes=5", "takes layers, depth, hypsograph"),
    ("events.cut={at=500, remove={leaf=1}}", "[events.cut]: it is at day 500, but the run ends"),
    ("events.cut={at=5}", "it does nothing"),
    ("events.cut={remove={leaf=1}}", "'at' is missing"),
    ("events.cut={at=5, remove={leaf=50}}", "[events.cut]: remove leaf: 50 is outside"),
    ("events.cut={at=5, add={laef=1}}", "Did you mean 'leaf'?"),
    ("events.cut={at=5, add={leaf=1}, lasting=2}", "lasting has no effect without set"),
    ("events.cut={at=5, dilute=0.5, inflow={stem=1}}", "unknown name 'stem'"),
    ("events.calm={at=5, set={wind=0}, every=2, lasting=3}", "before it has ended"),
    ("solver.name=rk5", "unknown solver 'rk5'"),
    ("solver.rtol=1e-3", "no effect on the solver 'heun'"),
    ("output.variables=['totl_biomass']", "Did you mean 'total_biomass'?"),
]


@pytest.mark.parametrize(("change", "message"), REFUSALS, ids=[change for change, _ in REFUSALS])
def test_bad_input_is_refused_with_its_place_and_a_remedy(change, message):
    with pytest.raises(limnax.InputError, match=re.escape(message)):
        plan_with(change)


def test_inputs_must_agree_on_the_number_of_members():
    with pytest.raises(limnax.InputError, match="growth has 2, decay has 3"):
        run(Tank, parameters={"growth": by_member(1, 2), "decay": by_member(1, 2, 3)})


@pytest.fixture
def result(write):
    load = write("load.csv", "date,load\n2020-05-22,1\n2020-05-26,3\n")
    return run(
        Tank,
        time={"start": "2020-05-22"},
        forcing={"load": {"file": load}},
        design={"vary": {"decay": {"values": [0.1, 0.2]}}},
        observations={"x": {"file": write("x.csv", "date,x\n2020-05-23,1.2\n2020-05-24,NA\n")}},
    )


def test_a_result_explains_itself(result, tmp_path):
    assert result.x.dims == ("member", "time")
    assert result.x.attrs == {"units": "g", "long_name": "mass", "step_error": ANY}
    assert result.time[-1] == pd.Timestamp("2020-05-26")
    assert result.status.flag_meanings.split()[0] == "ok"
    assert result.observed_x.values.tolist() == [1.2]
    load = tmp_path / "load.csv"
    digest = hashlib.sha256(load.read_bytes()).hexdigest()
    assert json.loads(result.input_checksums)[str(load)] == f"sha256:{digest}"


def test_the_recorded_study_gives_the_same_result(result):
    study = tomllib.loads(result.study)
    xr.testing.assert_equal(run(study, model={"name": Tank}), result)


def test_a_saved_result_opens_whole_and_is_not_replaced_unasked(result, tmp_path):
    limnax.save(result, path := tmp_path / "new" / "result.nc")
    xr.testing.assert_identical(limnax.load(path), result)
    with pytest.raises(limnax.InputError, match="--overwrite"):
        limnax.save(result, path)
    with pytest.raises(TypeError):
        limnax.save(result.assign_attrs(unstorable={}), path, overwrite=True)
    xr.testing.assert_identical(limnax.load(path), result)
    assert list(path.parent.iterdir()) == [path]


def test_a_result_from_a_later_format_is_refused(result, tmp_path):
    limnax.save(result.assign_attrs(format_version=99), tmp_path / "later.nc")
    with pytest.raises(limnax.InputError, match="Upgrade limnax"):
        limnax.load(tmp_path / "later.nc")


def test_a_simulator_refuses_float32():
    with pytest.raises(limnax.InputError, match="jax_enable_x64"):
        limnax.Simulator("macrophyte")()


@pytest.mark.parametrize("solver", ["rk4", "tsit5"])
def test_a_simulator_has_exact_derivatives_in_both_modes(solver, float64):
    simulator = limnax.Simulator(Tank, solver={"name": solver})
    rates = np.array([0.2, 0.5])
    for derivative in (jax.jacfwd, jax.jacrev):
        slope = derivative(lambda rate: simulator({"decay": rate})["x"][-1])
        np.testing.assert_allclose(jax.vmap(slope)(rates), -0.4 * np.exp(-4 * rates), rtol=1e-5)


def test_a_change_takes_the_place_of_one_species_in_the_file():
    study = {"model": {"name": "plankton"}, "parameters": {"A": {"1": 2e-4, "2": 1e-4}}}
    plan = planned(study, parameters={"light_affinity.2": 3e-4})
    assert plan.problem.parameters.light_affinity[:2].tolist() == [2e-4, 3e-4]


def test_a_simulator_changes_a_cycle_as_a_study_does(float64):
    short = {"time": {"duration": 3}, "output": {"variables": ["total_algae"]}}
    lake = limnax.Simulator("decomposition", **short)
    fixed = limnax.run("decomposition", forcing={"temperature": 20}, **short)
    found = lake(forcing={"temperature": 20})["total_algae"]
    np.testing.assert_allclose(found, fixed.total_algae[0], rtol=1e-10)
    vary = {"temperature.offset": {"values": [3]}, "temperature.scale": {"values": [1.5]}}
    warmer = limnax.run("decomposition", design={"vary": vary}, **short)
    found = lake(forcing={"temperature.offset": 3, "temperature.scale": 1.5})["total_algae"]
    np.testing.assert_allclose(found, warmer.total_algae[0], rtol=1e-10)
