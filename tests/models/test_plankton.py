"""The lake against the report's printout and examples, and the ways of setting its species."""

import re

import numpy as np
import pytest
import xarray as xr
from helpers import ROOT, by_member

import limnax
from limnax.study.document import change_from_text, open_study
from limnax.study.preparation import prepare

WEEK = {"save_at": ["150 h"]}


def example(name, **sections):
    return limnax.run(ROOT / "sweeps/plankton" / f"{name}.toml", **sections)


def test_appendix_2_is_met():
    verdicts = limnax.reproduce("plankton")
    assert len(verdicts) == 180
    assert verdicts["met"].all()


def test_both_nutrients_are_conserved_over_a_year():
    contents = {"CP1": [1, 0.9, 1.1], "CP2": [0.1, 0.14, 0.06], "CH2": 0.12, "KM2": 3}
    result = example(
        "1_seasons",
        parameters=contents,
        initial={"phosphate": 10, "producers": 10, "herbivores": 5},
        output={"variables": ["NT1", "NT2", "phosphate"]},
    ).isel(member=0)
    assert result.phosphate.min() < 1
    for total in (result.NT1, result.NT2):
        column = total.integrate("depth")
        np.testing.assert_allclose(column, column[0], rtol=1e-12)


def test_measured_light_in_watts_gives_the_run_of_the_reports_sun():
    hours = np.arange(0, 150.1, 0.25)
    season = np.polyval([1.30746e-6, -2.11877e-4, 0.00877981, -0.0190516, 1.55236], hours / 100)
    watts = 1.163 * 100 * season * np.maximum(np.sin(np.pi * hours / 12), 0)
    light = xr.DataArray(watts, {"time": hours / 24}, attrs={"units": "W m-2"})
    measured = limnax.run("plankton", forcing={"light": light}, time=WEEK)
    xr.testing.assert_allclose(measured, limnax.run("plankton", time=WEEK), rtol=1e-10)


def test_twin_species_act_as_one_with_their_summed_biomass():
    one = limnax.run("plankton", model={"producers": 1}, time=WEEK)
    twins = limnax.run(
        "plankton",
        model={"herbivores": 2},
        parameters={"A": [2.4e-4] * 2, "RP": [0.005] * 2, "KM1": [17] * 2, "BHMAX": 375},
        initial={"producers": [30, 70], "herbivores": 25},
        time=WEEK,
    )
    np.testing.assert_allclose(twins.producers.sum("species"), one.producers[..., 0], rtol=1e-12)
    np.testing.assert_allclose(twins.nitrate, one.nitrate, rtol=1e-12)


def test_many_nodes_shorten_the_default_step_and_agree_with_implicit_mixing():
    sections = {"model": {"nodes": 51, "herbivores": 0}, "time": WEEK}
    with pytest.warns(limnax.RunWarning, match="step is shortened"):
        explicit = limnax.run("plankton", **sections)
    implicit = limnax.run("plankton", solver={"name": "heun", "step": "5 min"}, **sections)
    assert "herbivores" not in explicit
    np.testing.assert_allclose(explicit.producers, implicit.producers, rtol=1e-3)


def plan_with(*texts):
    return prepare(open_study("plankton", [change_from_text(text) for text in texts]))


def test_one_species_can_be_set_alone():
    plan = plan_with("parameters.A=[1e-4, 2e-4, 3e-4]", "parameters.A.2=5e-4", "initial.P.3=7")
    assert plan.resolved["parameters"]["light_affinity"] == [1e-4, 5e-4, 3e-4]
    assert plan.resolved["initial"]["producers"] == [[100, 100, 7]] * 6


def test_one_species_can_be_varied_alone_and_all_by_a_factor(write):
    vary = {"A": {2: {"values": [1e-4, 2e-4]}}, "RP": {"factors": [1, 2]}}
    result = limnax.run("plankton", design={"vary": vary}, time=WEEK)
    assert result.A_2.values.tolist() == [1e-4, 1e-4, 2e-4, 2e-4]
    assert result.RP_scale.values.tolist() == [1, 2, 1, 2]
    last = {"A": [2.4e-4, 2e-4, 2.9e-4], "RP": [0.01, 0.006, 0.011]}
    alone = limnax.run("plankton", parameters=last, time=WEEK)
    np.testing.assert_allclose(result.producers[-1], alone.producers[0], rtol=1e-12)

    table = write("members.csv", "A.2,RP.1,RP.2,RP.3\n1,1,1,1\n2e-4,0.01,0.006,0.011\n")
    study = {"model": {"name": "plankton"}, "design": {"kind": "table", "file": table}}
    by_array = {"model": {"name": "plankton"}, "parameters": {"A.2": by_member(1, 2e-4)}}
    for each in (study, by_array):
        affinity = prepare(open_study(each)).problem.parameters["light_affinity"]
        assert affinity.values[-1].tolist() == last["A"]


def test_the_numbers_of_species_in_an_array_are_honoured():
    affinity = xr.DataArray([3e-4, 1e-4, 2e-4], {"species": [3, 1, 2]})
    plan = prepare(open_study({"model": {"name": "plankton"}, "parameters": {"A": affinity}}))
    assert plan.resolved["parameters"]["light_affinity"] == [1e-4, 2e-4, 3e-4]


def test_a_dispersion_profile_is_taken_at_the_faces(write):
    path = write("mixing.csv", "day,k_0,k_10\n0,1,0\n360,0.5,0.5\n")
    series = plan_with(f"forcing.dispersion.file={path}").problem.forcing["dispersion"]
    np.testing.assert_allclose(series.values, [[0.9, 0.7, 0.5, 0.3, 0.1], [0.5] * 5])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (["parameters.A=[1e-4, 2e-4]"], "or set [model] producers"),
        (["parameters.A.0=1e-4"], "Give a number from 1 to 3"),
        (["design.vary.A.4={values=[1]}"], "there is no species 4"),
        (["design.kind=one_at_a_time", "design.vary.A={values=[1]}"], "one species at a time"),
        (["model.herbivores=0", "parameters.GRAZ=1"], "no effect with herbivores = 0"),
        (["model.herbivores=0", "output.variables=['H']"], "H is empty"),
        (["events.a={at=1, set={A.2=0}}", "design.vary.a.set.A.factors=[2]"], "only some species"),
        (["model.producers=0"], "Give a whole number, 1 or more"),
        (["model.nodes=1"], "Give 2 or more"),
        (["events.a={at=1, set={CP1=2}}"], "would create or destroy"),
    ],
)
def test_bad_species_are_refused(changes, message):
    with pytest.raises(limnax.InputError, match=re.escape(message)):
        plan_with(*changes)


# What the manual says of the five examples.


def test_species_3_leads_the_only_bloom():
    surface = example("1_seasons").surface_producers[0]
    assert surface.sum("species").idxmax() == 77
    assert (surface.sel(time=slice(60, None)).idxmax("species") == 3).all()


def test_enrichment_raises_production_but_not_the_standing_crop():
    result = example("2_enrichment")
    production = result.biomass_from_growth[:, -1]
    np.testing.assert_allclose(production / production[0], [1, 1.056, 1.073], atol=1e-3)
    crop = result.mean_producers.sel(time=slice(90, 270)).mean("time")
    np.testing.assert_allclose(crop, crop[0], rtol=0.01)


def test_destratification_thins_the_surface_but_hardly_lowers_production():
    result = example(
        "3_destratification", output={"variables": ["total_producers", "biomass_from_growth"]}
    )
    summer = result.sel(time=slice(90, 270))
    surface = summer.total_producers.sel(depth=0).mean("time")
    production = summer.biomass_from_growth[:, -1] - summer.biomass_from_growth[:, 0]
    assert surface[2] / surface[0] == pytest.approx(0.66, abs=0.01)
    assert production[2] / production[0] == pytest.approx(0.975, abs=0.005)


def test_five_species_last_a_season_only_without_grazers():
    surface = example("4_coexistence").surface_producers
    shares = (surface / surface.sum("species")).min("species")
    assert shares.sel(member=0, time=90) > 0.03
    assert shares.sel(member=0, time=360) < 1e-3
    assert shares.sel(member=1, time=90) < 1e-4


def test_production_peaks_below_the_surface_only_without_grazers():
    production = example("5_production_profile").gross_production[:, 0]
    assert production.idxmax("depth").values.tolist() == [2, 0]
