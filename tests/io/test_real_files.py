"""Public files as their authors saved them. A value is checked against its line, split naively."""

import csv

import numpy as np
import pandas as pd
import pytest
from files import model_with, plan_of, read
from helpers import DATA, needs_data

from limnax import InputError

pytestmark = needs_data("fcr")
PROFILE = {"layers": (10.0, 10)}
NLDAS = "fcr/FCR_GLM_NLDAS_*"
ELAPSED = {"duration": 400}


def years(first, count=1):
    return {"start": f"{first}-01-01", "end": f"{first + count - 1}-12-31"}


def raw(pattern, line, separator=","):
    (path,) = DATA.glob(pattern)
    text = path.read_text("utf-8-sig").splitlines()[line - 1]
    return path, text.split() if separator is None else next(
        csv.reader([text], delimiter=separator)
    )


def day_of(text, time):
    return (pd.Timestamp(text) - pd.Timestamp(time["start"])) / pd.Timedelta(days=1)


SPARKLING = {"start": "2009-07-02", "duration": 8}
IOWA = {"start": "2020-05-22", "duration": 97}
# fmt: off
SERIES = [  # file, separator, run, name, unit, keys; the cell of line 700 and its factor
    (NLDAS, ",", years(2015, 2), "wind", "m s-1", {}, 5, 1),
    (NLDAS, ",", years(2015, 2), "air_temperature", "degC", {}, 3, 1),
    ("fcr/FCR_weir*", ",", years(2015, 2), "inflow", "m3 d-1", {}, 1, 86_400),
    ("fcr/FCR_wetland*", ",", years(2015, 2), "phosphate", "mg m-3", {}, 7, 30.974),
    ("fcr/FCR_SSS*", ",", years(2015, 2), "temperature", "degC", {}, 2, 1),
    ("fcr/FCR_spillway*", ",", years(2015, 2), "outflow", "m3 d-1", {}, 1, 86_400),
    ("feeagh/*meteo*", ",", years(2010, 3), "shortwave", "W m-2", {}, 4, 1),
    ("feeagh/*outflow*", ",", years(2010, 3), "outflow", "m3 d-1", {}, 1, 86_400),
    ("feeagh/*_inflow*", ",", years(2010, 3), "inflow", "m3 d-1",
     {"column": "Flow_metersCubedPerSecond_2"}, 4, 86_400),
    ("sparkling/*.par", "\t", SPARKLING, "shortwave", "W m-2", {}, 1, 1 / 2.114),
    ("sparkling/*.wnd", "\t", SPARKLING, "wind", "m s-1", {}, 1, 5**0.15),
    ("sparkling/*.airT", "\t", SPARKLING, "air_temperature", "degC", {}, 1, 1),
    ("sparkling/*.rh", "\t", SPARKLING, "humidity", "1", {}, 1, 0.01),
    ("sparkling/*.doobs", "\t", SPARKLING, "oxygen", "g m-3", {}, 1, 1),
    ("iowa-ponds/meteo*", ",", IOWA, "wind", "m s-1", {}, 7, 1),
    ("gotm-nns/sst.dat", None, years(1998), "temperature", "degC", {"max_gap": 1}, 2, 1),
    ("gotm-nns/meteo.dat", None, years(1998), "air_temperature", "degC", {}, 5, 1),
]
CHAINS = [  # file, separator, run; the line, the cell and its depth
    ("sparkling/*.wtr", "\t", SPARKLING, 700, 13, 7),
    ("iowa-ponds/temp_hf_F*", "\t", IOWA, 700, 3, 0.75),
    ("iowa-ponds/temp_hf_B*", "\t", IOWA, 700, 2, 0.25),
    ("feeagh/*wtemp*", ",", years(2011), 7000, 2, None),
    ("fcr/CleanedObsTemp.csv", ",", {"start": "2013-05-16", "duration": 30}, 14, 2, None),
]
SAMPLES = [  # file, run, name, unit, keys; the line, the cell of its time and of its value, factor
    ("fcr/CleanedObsOxy.csv", years(2013, 7), "oxygen", "g m-3", {}, 700, 0, 2, 0.031998),
    ("fcr/CleanedObsChla.csv", years(2013, 7), "chlorophyll", "g m-3", {}, 700, 0, 2, 1e-3),
    ("fcr/field_chem*", years(2013, 8), "ammonium", "mg m-3", {}, 700, 0, 2, 14.007),
    ("fcr/totalNP.csv", years(2013, 7), "phosphorus", "mg m-3", {}, 700, 0, 3, 30.974),
    ("fcr/field_secchi.csv", years(2013, 7), "secchi", "m", {}, 70, 0, 2, 1),
    ("iowa-ponds/hf_surface*", years(2020), "oxygen", "g m-3", {"where": {"pond": "A"}},
     700, 1, 5, 1),
    ("iowa-ponds/pressure.csv", years(2020), "pressure", "Pa", {"units": "hPa"}, 700, 1, 2, 100),
    ("iowa-ponds/DO_prof*", years(2020), "oxygen", "g m-3", {}, 700, 0, 4, 1),
    ("iowa-ponds/hort20*", years(2020), "chlorophyll", "mg m-3", {"column": "chla"}, 70, 3, 9, 1),
    ("iowa-ponds/secchi.csv", years(2020), "secchi", "m", {}, 70, 0, 2, 1),
    ("iowa-ponds/macrophyte*", years(2020), "canopy", "m", {"depth_column": False}, 3, 0, 7, 1),
    ("liefer-batch/*", ELAPSED, "cells", "L-1",
     {"time_column": "Days in N-free Media", "column": "Cell Density", "units": "cells/mL"},
     12, 1, 4, 1000),
    *((f"blasius-chemostat/C{n}.csv", ELAPSED, "algae", "mL-1", {}, 20, 0, 1, 1e6)
      for n in "12345"),
    ("bautzen/*observed.csv", {"duration": 13_000}, "algae", "g m-3", {}, 7, 0, 1, 1),
    ("bautzen/*simulated.csv", {"duration": 13_000}, "algae", "g m-3", {}, 70, 0, 1, 1),
]
# fmt: on


@pytest.mark.parametrize("case", SERIES, ids=lambda case: f"{case[0]} {case[3]}")
def test_series(case):
    pattern, separator, time, name, units, keys, cell, factor = case
    path, cells = raw(pattern, 700, separator)
    found = read(path, name, time, model=model_with(name, units), **keys)
    when = day_of(cells[0] if separator else " ".join(cells[:2]), time)
    assert found.sel(time=when, method="nearest", tolerance=1e-9) == pytest.approx(
        float(cells[cell]) * factor
    )


@pytest.mark.parametrize("case", CHAINS, ids=lambda case: case[0])
def test_profiles(case):
    pattern, separator, time, line, cell, depth = case
    path, cells = raw(pattern, line, separator)
    layer = {"name": "macrophyte", "layers": 1, "depth": 2 * (depth or float(cells[1]))}
    found = read(path, "temperature", time, model=layer, max_gap=30)
    when = day_of(cells[0], time)
    assert found.sel(time=when, method="nearest", tolerance=1e-9) == pytest.approx(
        float(cells[cell])
    )


@pytest.mark.parametrize("case", SAMPLES, ids=lambda case: case[0])
def test_samples(case):
    pattern, time, name, units, keys, line, when, cell, factor = case
    path, cells = raw(pattern, line)
    has_depths = "fcr" in pattern or "DO_prof" in pattern
    model = model_with(name, units, **(PROFILE if has_depths else {}))
    found = read(path, name, time, "observations", model, **keys)
    is_count = cells[when].replace(".", "").isdigit()
    day = float(cells[when]) - ("start" in time) if is_count else day_of(cells[when], time)
    assert np.any(np.isclose(found.time, day, 0) & np.isclose(found, float(cells[cell]) * factor))


@pytest.mark.parametrize("name", ["BoxBOD", "Misra1a", "Rat42"])
def test_data_under_sixty_lines_of_prose(name):
    path, _ = raw(f"nist-strd/{name}.dat", 1)
    found = read(
        path, "y", {"duration": 999}, "observations", model_with("y", "1"), time_column="x"
    )
    np.testing.assert_array_equal(np.transpose([found, found.time]), np.loadtxt(path, skiprows=60))


def test_gotm_profiles():
    path, cells = raw("gotm-nns/tprof.dat", 26, None)
    layer = {"name": "macrophyte", "layers": 1, "depth": -2 * float(cells[0])}
    found = read(path, "temperature", years(1998), model=layer)
    assert found.sel(time=0.5) == pytest.approx(float(cells[1]))


def test_a_date_in_three_columns_and_days_from_zero():
    path, cells = raw("upwelling-indices/*.csv", 700)
    found = read(path, "cuti", years(2011, 10), model=model_with("cuti", "m2 s-1"), column="36N")
    assert found.sel(time=day_of("-".join(cells[:3]), years(2011))) == float(cells[8])
    path, cells = raw("bautzen/data*", 100, "\t")
    keys = {"column": "iin", "units": "J cm-2 d-1", "measures": "par"}
    found = read(path, "par", {"duration": 365}, model=model_with("par", "W m-2"), **keys)
    assert found.sel(time=float(cells[0])) == pytest.approx(float(cells[13]) / 8.64)


@pytest.mark.parametrize(
    ("pattern", "separator", "line", "cell", "depth"),
    [
        ("iowa-ponds/pond_hyps*", "\t", 3, 1, lambda x: x),
        ("feeagh/*bathymetry*", ",", 9, 1, lambda x: x),
        ("fcr/hypsograph.csv", ",", 9, 1, lambda x: 506.983 - x),
        ("bautzen/tsb_hypso.dat", "\t", 9, 2, lambda x: 169.4 - x),
    ],
)
def test_hypsographs(pattern, separator, line, cell, depth):
    path, cells = raw(pattern, line, separator)
    shape = plan_of(
        model={"name": "macrophyte", "hypsograph": {"file": path}}
    ).model.grid.hypsograph
    assert np.interp(depth(float(cells[0])), *shape[:2]) == pytest.approx(float(cells[cell]))


def test_a_survey_whose_unit_changes_by_row():
    path, cells = raw("nes-lakes/nes_data.csv", 2)
    model = model_with("retention_time", "d")
    keys = {"time_column": "pagenum", "depth_column": False, "where": {"name": cells[4]}}
    found = read(path, "retention_time", {"duration": 999}, "observations", model, **keys)
    assert found[0] == pytest.approx(365.25 * float(cells[11]))


def test_an_impossible_ph_is_named():
    path, _ = raw("iowa-ponds/hort20*", 1)
    with pytest.raises(InputError, match=r"in column 'ph', line \d+ .*\(367 here\)"):
        read(path, "ph", years(2020), "observations", model_with("ph", "1", limits=(0, 14)))
