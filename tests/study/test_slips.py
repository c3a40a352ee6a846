"""The slips that a new user makes: each is refused with its remedy, or noted."""

import warnings

import numpy as np
import pandas as pd
import pytest
from regressions import NOISY, fit_line
from toys import Line

import limnax
from limnax import InputError
from limnax.io.units import amount


def notes_of(study="macrophyte", **sections):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", limnax.RunWarning)
        limnax.check(study, **sections)
    return "\n".join(str(x.message) for x in caught if x.category is limnax.RunWarning)


@pytest.mark.parametrize(
    ("sections", "remedy"),
    [
        ({"SOD": 0.5}, 'parameters={"SOD": ...}'),
        ({"members": 100}, 'design={"members": ...}'),
        ({"forcing": {"temperature": "water.csv"}}, '{ file = "water.csv" }'),
        ({"forcing": {"wind": np.arange(365.0)}}, "a table of times and values"),
        ({"design": {"vary": {"SOD": np.linspace(0, 1, 500)}}}, "values"),
    ],
)
def test_a_guess_at_the_interface_gets_a_short_remedy(sections, remedy):
    with pytest.raises(InputError) as error:
        limnax.check("macrophyte", **sections)
    assert remedy in str(error.value) and len(str(error.value)) < 400


@pytest.mark.parametrize(
    ("model", "output", "right", "wrong"),
    [
        ("macrophyte", "total_biomass", "g DW/m2", "g C/m2"),
        ("macrophyte", "total_biomass", "g/m2 dry weight", "g FW/m2"),
        ("decomposition", "total_algae", "g dry mass m-2", "g C m-2"),
        ("salmo", "total_algae.1", "mg WW/L", "mg DW/L"),
        ("upwelling", "upper_phytoplankton", "mg C/L", "mg DW/L"),
    ],
)
def test_carbon_and_dry_and_wet_weight_are_not_taken_for_each_other(model, output, right, wrong):
    def observing(units):
        samples = {"data": {"day": [1, 2], "value": [1.0, 2.0]}, "units": units}
        return limnax.check(model, time={"duration": 2}, observations={output: samples})

    assert observing(right)[f"[observations.{output}]", "range"].startswith("1 to 2 ")
    with pytest.raises(InputError, match="ratio differs between organisms"):
        observing(wrong)


def test_a_weight_has_no_moles():
    with pytest.raises(InputError, match="cannot be converted"):
        amount("1 mol/m2", "g m-2", "dry_mass")


@pytest.mark.parametrize(("value", "is_noted"), [(15, True), ("15 ug/L", False), (0, False)])
def test_a_value_in_the_wrong_unit_is_noted(value, is_noted):
    assert ("far outside" in notes_of(parameters={"chlorophyll": value})) == is_noted


@pytest.mark.parametrize(("last", "is_noted"), [(3000, True), (100, False)])
def test_a_sample_with_a_stray_date_is_noted(last, is_noted):
    samples = {"data": {"day": [*range(10, 90, 10), last], "value": [1.0] * 9}}
    assert ("1 of its 9" in notes_of(observations={"total_biomass": samples})) == is_noted


def test_light_that_limnax_spreads_over_the_day_needs_no_shorter_step():
    days = pd.DataFrame({"date": pd.date_range("2020-06-01", periods=30), "shortwave": 200.0})
    time, light = {"start": "2020-06-02", "duration": 20}, {"data": days, "latitude": 52}
    assert not notes_of(time=time, forcing={"shortwave": light})


def test_a_mistyped_sample_is_pointed_out():
    mistyped = NOISY * np.where(np.arange(len(NOISY)) == 5, 10, 1)
    assert f"one sample of y, {mistyped[5]:.4g} at day 4" in fit_line(mistyped).warnings
    assert "one sample" not in fit_line().warnings


def test_a_fit_says_that_it_replaces_the_design():
    fit = fit_line()
    study = {"model": {"name": Line}}
    with pytest.warns(limnax.RunWarning, match="take the place of"):
        limnax.run(study | {"design": {"vary": {"slope": {"values": [1, 2]}}}}, fit=fit)


def test_an_account_is_shown_whole():
    account = limnax.check("macrophyte")
    assert len(fact := account["study", "result"]) > 50
    assert fact in repr(account) and fact in account._repr_html_()
