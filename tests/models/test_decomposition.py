"""The figures are those of an independent implementation of the same equations."""

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, by_member, imbalance, planned

import limnax
from limnax import InputError
from limnax.models.decomposition import seasons

ELEMENTS = ("carbon", "nitrogen", "phosphorus")
BUDGETS = [f"{x}_{term}" for x in ELEMENTS for term in ("stock", "inputs", "losses")]
DAY_827 = {
    "NANO": 2.099, "NET": 0.8943, "BLUE": 0.03065, "CLAD": 0.1978, "COPE": 0.5421, "PRED": 0.03517,
    "PERCH": 0.2146, "TROUT": 0.1568, "WDEC": 1.350, "DDEC": 0.4305, "POM": 4.790, "WLDOM": 3.906,
    "WRDOM": 125.2, "DL": 0.06109, "DR": 0.03983, "PO4": 0.003568, "DIN": 0.9833, "O2": 236.9,
    "CO2": 118.1,
}  # fmt: skip


def test_the_four_experiments_close_their_budgets_and_the_normal_one_meets_its_values():
    study = ROOT / "sweeps/decomposition/experiments.toml"
    run = limnax.run(study, output={"variables": [*DAY_827, *BUDGETS]}, solver={"chunk_size": 4})
    found = [run[name][0, -1] for name in DAY_827]
    np.testing.assert_allclose(found, [*DAY_827.values()], rtol=4e-4)
    assert max(imbalance(run, x) for x in ELEMENTS) < 1e-12
    assert min(run[name].min() for name in DAY_827) >= 0
    assert not run.retried.any()


def test_the_flask_is_closed_and_dissolves_its_cellulose():
    run = limnax.run(
        "decomposition",
        model={"setting": "flask"},
        time={"duration": "68 h", "save_every": "0.25 h"},
        initial={"POM": by_member(100, 100, 10, 1000), "DDEC": by_member(8.8, 0.88, 0.88, 88)},
        output={"variables": ["solubilisation_rate", "carbon_stock", "phosphorus_stock"]},
        # The thickest would use more oxygen than the flask holds.
        parameters={"carbon_content": 0.05},
    )
    gone = 1 - np.exp(-run.solubilisation_rate.integrate("time"))
    np.testing.assert_allclose(gone, [0.85, 0.77, 0.42, 0.94], atol=0.005)
    for stock in (run.carbon_stock, run.phosphorus_stock):
        np.testing.assert_allclose(stock / stock[:, 0], 1, rtol=1e-12)


def test_the_claims_are_listed_with_their_known_misses_and_the_tuning(command):
    printed = command("reproduce", "decomposition")
    assert "32 of 36 figures met" in printed
    assert "4 of the misses are known" in printed
    assert "tuned to these claims" in printed


def test_every_value_is_marked_as_ours_in_a_new_study(command):
    section = command("new", "decomposition").split("[parameters]")[1].split("\n\n")[0]
    lines = section.splitlines()[1:]
    assert len(lines) > 60
    assert all(line.endswith(("(assumed)", "(tuned)")) for line in lines)


def test_the_built_in_year_follows_the_calendar_and_measured_light_becomes_daily_means(float64):
    hours = pd.date_range("2021-08-04", periods=49, freq="h")
    sun = pd.Series(np.where(hours.hour == 12, 240.0, 0), hours).rename("light")
    time = {"start": "2021-08-04", "duration": 2}
    problem = planned("decomposition", time=time, forcing={"light": sun}).problem.with_sums()
    assert problem.forcing_at(0.0).temperature == pytest.approx(22)
    assert problem.forcing_at(1.1).light == pytest.approx(10)
    assert seasons.litter(np.arange(365.0)).mean() == pytest.approx(1, rel=1e-6)


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"model": {"setting": "flask"}, "initial": {"NANO": 1}}, "no effect with setting"),
        ({"parameters": {"T_opt.8": 30}}, "not below lethal_temperature = 25"),
        ({"parameters": {"UREM_L": 0.3}}, "at least 0.5"),
    ],
)
def test_bad_input_is_refused(sections, message):
    with pytest.raises(InputError, match=message):
        planned("decomposition", **sections)
