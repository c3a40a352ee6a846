"""What users stored with format version 1 opens whole, and what they began can be finished."""

import hashlib
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import limnax

STORED = Path(__file__).with_name("format_1")
RESULTS = ("result.nc", "partial.zarr", "fit.nc")


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(STORED, tmp_path / "stored")


def test_the_stored_files_are_as_they_were_released():
    files = {x.relative_to(STORED).as_posix(): x for x in STORED.rglob("*") if x.is_file()}
    released = json.loads(files.pop("checksums.json").read_bytes())
    assert {
        k: hashlib.sha256(x.read_bytes()).hexdigest()[:16] for k, x in files.items()
    } == released


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_opens_whole_and_can_be_shown(stored, name):
    result = limnax.load(stored / name)
    with xr.open_dataset(stored / name, **{"consolidated": False} if "zarr" in name else {}) as raw:
        xr.testing.assert_equal(result[[*raw]], raw)
    assert "macrophyte" in str(limnax.describe(result))
    assert len(limnax.table(result)) == result.sizes.get("member", 1)
    assert limnax.plot(result).axes


def test_the_study_still_gives_its_result(stored):
    then, now = limnax.load(stored / "result.nc"), limnax.run(stored / "study.toml")
    xr.testing.assert_allclose(now[[*then]], then, rtol=1e-9)
    assert then.attrs.keys() <= now.attrs.keys()


def test_the_partial_store_is_finished(stored, command):
    with pytest.warns(limnax.RunWarning, match="64 of 130 members"):
        limnax.load(stored / "partial.zarr")
    printed = command("run", stored / "study.toml", "--out", stored / "partial.zarr", "--resume")
    assert "Ran 66 members" in printed
    whole, finished = (limnax.load(stored / x) for x in ("result.nc", "partial.zarr"))
    xr.testing.assert_allclose(finished[[*whole]], whole, rtol=1e-9)


def test_the_checkpoint_is_finished(stored):
    fit = limnax.calibrate(stored / "study.toml", out=stored / "begun.nc", resume=True)
    then = limnax.load(stored / "fit.nc")
    xr.testing.assert_allclose(fit[[*then]], then, rtol=1e-4, atol=1e-6)


def test_the_fit_still_feeds_a_run(stored):
    bands = limnax.run(stored / "study.toml", fit=stored / "fit.nc")
    np.testing.assert_array_equal(
        bands.max_growth_rate, limnax.load(stored / "fit.nc").posterior[:, 0]
    )
