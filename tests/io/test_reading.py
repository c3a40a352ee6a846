"""Forcing files: ordinary variants read alike, and doubtful ones are refused with a remedy."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from limnax import InputError
from limnax.io.tables import parse_table
from limnax.io.units import amount, convert
from limnax.study.document import open_study
from limnax.study.preparation import prepare

TIDY = "datetime,wind\n2020-05-13 00:00,1.5\n2020-05-13 12:00,2.5\n2020-05-14 00:00,4\n"
DAY = {"start": "2020-05-13", "duration": 1}


@pytest.fixture
def read(write):
    def read(content, name="wind", time=DAY, section="forcing", **keys):
        study = {
            "model": {"name": "macrophyte", "layers": 4, "depth": 2},
            "time": time,
            section: {name: {"file": write("met.csv", content), **keys}},
        }
        plan = prepare(open_study(study))
        return plan.settings[section][name].values.assign_attrs(notes=plan.sources.notes)

    return read


def hourly(values, name="wind"):
    times = pd.date_range(DAY["start"], periods=len(values), freq="h")
    return pd.DataFrame({"datetime": times, name: values}).to_csv(index=False)


VARIANTS = {
    "tidy": TIDY,
    "Windows line ends and a byte-order mark": b"\xef\xbb\xbf"
    + TIDY.replace("\n", "\r\n").encode(),
    "UTF-16": TIDY.replace(",", "\t").encode("utf-16"),
    "decimal commas": TIDY.replace(",", ";").replace(".", ","),
    "comments and empty lines": "# mast 2\n\n" + TIDY + "\n,\n",
    "unsorted and repeated rows": TIDY + "2020-05-13 12:00,2.5\n",
    "day first": TIDY.replace("2020-05-13", "13.05.2020").replace("2020-05-14", "14.05.2020"),
    "month first": TIDY.replace("2020-05-13", "05/13/20").replace("2020-05-14", "05/14/20"),
    "date and time apart": TIDY.replace("datetime", "Date,Time").replace(" ", ","),
    "days from 0": "day wind\n0 1.5\n0.5 2.5\n1 4\n",
}


@pytest.mark.parametrize("content", VARIANTS.values(), ids=VARIANTS)
def test_ordinary_variants_read_alike(read, content):
    wind = read(content)
    assert wind.values.tolist() == [1.5, 2.5, 4]
    assert wind.time.values.tolist() == [0, 0.5, 1]


REFUSED = {
    "text": (TIDY.replace("2.5", "calm"), "'calm' in column 'wind', line 3 is not a number"),
    "a missing-value code": (TIDY.replace("2.5", "-999"), "-999 m s-1 in column 'wind', line 3"),
    "two values at one time": (TIDY + "2020-05-13 12:00,9\n", "lines 3 and 5"),
    "a ragged line": (TIDY.replace("2.5", "2,5"), "line 3 has 3 cells"),
    "a spreadsheet error": ("day,wind\n0,1\n#REF!,2\n1,3\n", "'#REF!' in column 'day', line 3"),
    "a bad date": (TIDY.replace("05-14", "05-41"), "in line 4 cannot be read as a time"),
    "day or month": ("date,wind\n01/02/2020,1\n01/03/2020,1\n", "day first or month first"),
    "a zone on one side": (TIDY.replace(":00,", ":00Z,"), "offset from UTC"),
    "no time": (TIDY.replace("datetime", "x"), "time_column"),
    "no rows": ("datetime,wind\n", "holds no data"),
    "a binary file": (b"PK\x03\x04\x00\x00", "not a text file"),
    "a long gap": (hourly([1] * 5 + [np.nan] * 9 + [1] * 11), 'max_gap = "10 h"'),
}


@pytest.mark.parametrize(("content", "message"), REFUSED.values(), ids=REFUSED)
def test_a_doubtful_file_is_refused(read, content, message):
    with pytest.raises(InputError, match=rf"\[forcing\] wind: .*met\.csv: .*{message}"):
        read(content)


def test_a_run_may_start_at_noon_and_end_on_the_last_row_but_not_later(read):
    noon = "2020-05-13T12:00"
    assert read(TIDY, time={"start": noon, "duration": "12 h"}).values.tolist() == [2.5, 4]
    with pytest.raises(InputError, match=r"met\.csv.*to 2020-05-14 00:00:00.*to 2020-05-14 01:00"):
        read(TIDY, time={"start": noon, "duration": "13 h"})


def test_offsets_keep_the_doubled_hour_of_summer_time(read):
    content = "time,wind\n2020-10-25T02:00+02:00,1\n2020-10-25T02:00+01:00,2\n"
    wind = read(content, time={"start": "2020-10-25T00:00Z", "duration": "1 h"})
    np.testing.assert_allclose(24 * wind.time, [0, 1])


def test_short_gaps_are_filled_and_reported(read):
    values = np.arange(25.0)
    wind = read(hourly(np.where(np.isin(values, [7, 8]), np.nan, values)))
    np.testing.assert_allclose(wind, values)
    assert "2 missing values of 'wind' were filled" in wind.notes[0]


def test_slightly_negative_light_is_raised_and_reported(read):
    light = read(hourly([-0.4] + [100] * 24, "shortwave"), "shortwave")
    assert light[0] == 0
    assert "raised to 0" in light.notes[0]


def test_a_chain_is_interpolated_to_the_layers_in_any_order_and_unit(read):
    chain = "day,wtr_1.25,wtr_0.5\n0,50,77\n1,50,50\n"
    celsius = read(chain, "temperature", units="degF")
    np.testing.assert_allclose(celsius, [[25, 20, 10, 10], [10, 10, 10, 10]])


@pytest.mark.parametrize("content", ["depth,oxygen\n2,0\n0,8\n", "day,do_0,do_2\n-1,6,0\n1,10,0\n"])
def test_an_initial_profile(read, content):
    np.testing.assert_allclose(read(content, "oxygen", section="initial"), [7, 5, 3, 1])


def test_rows_can_be_chosen_by_site(read):
    assert read("pond,day,wind\nA,0,1\nA,1,1\nF,0,2\nF,1,3\n", where={"pond": "F"})[1] == 3


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("0.0005 1/h", "d-1", 0.012),
        ("36 km/h", "m s-1", 10),
        ("1e-5 m2 s-1", "m2 d-1", 0.864),
        ("293.15 K", "degC", 20),
        ("6 ug/L", "g m-3", 0.006),
        ("46 %", "1", 0.46),
    ],
)
def test_units_are_converted(text, unit, value):
    assert amount(text, unit) == pytest.approx(value, rel=1e-12)


@pytest.mark.parametrize(("unit", "message"), [("kg", "cannot be converted"), ("zz", "unknown")])
def test_a_wrong_unit_is_refused(unit, message):
    with pytest.raises(InputError, match=message):
        convert(1.0, unit, "m s-1")


@settings(derandomize=True, deadline=None, max_examples=200, database=None)
@given(st.text(alphabet='ab01.,;\t "#\r\n', max_size=30))
def test_any_text_gives_a_table_or_a_message(text):
    try:
        table = parse_table(text)
    except InputError:
        return
    assert len(table.cells) > 0
