"""Against the estimation study of 1975, NIST's certified values, and real data."""

import estimation
import nist
import pytest
from helpers import ROOT, needs_data

import limnax


@pytest.mark.parametrize(("light", "count"), estimation.SERIES)
def test_the_noise_free_cases_come_back_from_one_start(light, count):
    cases = estimation.experiments(light, count)
    assert (estimation.misses(estimation.fit(cases, light), cases).abs() < 1e-3).all(axis=None)


@needs_data("nist-strd")
@pytest.mark.parametrize("start", [0, 1])
@pytest.mark.parametrize("name", nist.MODELS)
def test_nist_certified_digits(name, start):
    of_estimates, of_errors = nist.digits(name, start)
    assert of_estimates >= 6
    assert of_errors >= 3


@needs_data("liefer-batch")
def test_a_real_batch_culture_predicts_a_flask_that_it_has_not_seen():
    fit = limnax.calibrate(ROOT / "sweeps/culture_batch_fit.toml")
    assert (fit.nash_sutcliffe.sel(part="held_out") > 0.8).all()
    assert not fit.identifiable.sel(parameter="nitrate_half_saturation")
