"""A run that is stopped, however and whenever, ends as an unbroken one."""

import errno
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
import xarray as xr
from filelock import FileLock
from helpers import ROOT
from toys import Tank

import limnax
from limnax import InputError, RunError, RunWarning
from limnax.io.store import Store

STUDY = f"""
[model]
name = '{ROOT / "tests/toys.py"}:Tank'
[time]
start = 2020-05-13
[forcing]
load = {{ file = "load.csv" }}
[design]
kind = "latin_hypercube"
members = 1001
vary = {{ growth = {{}}, decay = {{ log_uniform = [0.1, 12] }} }}
[solver]
chunk_size = 256
[summaries]
peak = {{ of = "x", kind = "max" }}
[statistics]
"""


@pytest.fixture
def study(write):
    write("load.csv", "day,load\n0,1\n1,0\n4,2\n")
    return write("study.toml", STUDY)


def assert_same(path, expected):
    found = xr.open_zarr(path).load()
    assert found.attrs.pop("history")
    xr.testing.assert_identical(found, expected.drop_attrs(deep=False).assign_attrs(found.attrs))
    assert found.attrs == {key: x for key, x in expected.attrs.items() if key != "history"}


def fail_at(monkeypatch, method, count, error):
    calls, usual = iter(range(10**6)), getattr(Store, method)

    def failing(self, *arguments):
        if next(calls) == count:
            raise error
        return usual(self, *arguments)

    monkeypatch.setattr(Store, method, failing)


def test_two_writers_and_an_uneven_last_chunk_give_the_serial_result(study, tmp_path):
    limnax.run(study, out=tmp_path / "a.zarr", workers=2)
    serial = limnax.run(study, workers=1)
    assert serial.status.any()
    stored = xr.open_zarr(tmp_path / "a.zarr")
    xr.testing.assert_equal(stored, serial)
    assert (stored.x.attrs, stored.status.dtype) == (serial.x.attrs, np.int8)
    limnax.save(limnax.load(tmp_path / "a.zarr"), tmp_path / "a.nc")
    limnax.save(limnax.load(tmp_path / "a.nc"), tmp_path / "b.zarr")
    xr.testing.assert_equal(limnax.load(tmp_path / "b.zarr"), serial)
    assert sorted(x.name for x in tmp_path.glob(".*")) == []


@pytest.mark.parametrize(("method", "count"), [("write", 2), ("keep_progress", 1), ("finish", 0)])
def test_a_full_disk_leaves_a_partial_result_that_resumes(
    study, tmp_path, monkeypatch, method, count
):
    whole, out = limnax.run(study, out=tmp_path / "whole.zarr").load(), tmp_path / "a.zarr"
    fail_at(monkeypatch, method, count, OSError(errno.ENOSPC, "No space left on device"))
    with pytest.raises(RunError, match=r"No space left.*--resume"):
        limnax.run(study, out=out)
    with pytest.warns(RunWarning, match=f"partial: {512 if count else '1,001'} of 1,001 members"):
        partial = limnax.load(out)
    assert np.isnan(partial.x[partial.status == 4]).all()
    limnax.run(study, out=out, resume=True)
    assert_same(out, whole)


@pytest.mark.parametrize(
    ("file", "kept", "members_run"),
    [
        ("x/c.1.0", None, 256),
        ("x/c.1.0", 0, 256),
        ("x/c.1.0", 0.5, 256),
        ("status/c.3", 0.5, 233),
        ("x/zarr.json", 0.5, 0),
        ("growth/c/0", 0.5, 0),
        ("status/statistics.npz", 0.5, 1001),
    ],
)
def test_a_file_that_is_lost_or_cut_short_is_made_again(
    study, command, tmp_path, file, members_run, kept
):
    whole = limnax.run(study, out=tmp_path / "a.zarr").load()
    path = tmp_path / "a.zarr" / file
    path.unlink() if kept is None else os.truncate(path, int(kept * path.stat().st_size))
    assert f"Ran {members_run:,} members" in command("run", study, "--out", "a.zarr", "--resume")
    assert_same(tmp_path / "a.zarr", whole)


def test_ctrl_c_says_how_to_go_on(study, command, monkeypatch, capsys):
    fail_at(monkeypatch, "write", 1, KeyboardInterrupt())
    command("run", study, "--out", "a.zarr", status=130)
    assert "--resume" in command("run", study, "--out", "a.zarr", status=2)
    assert "The other 256 had been run" in command("run", study, "--out", "a.zarr", "--resume")


def test_a_changed_study_input_or_model_is_not_resumed(study, tmp_path, write):
    out = tmp_path / "a.zarr"
    whole = limnax.run(study, out=out, resume=True).load()
    with pytest.raises(InputError, match=r"design\.seed was 0, and is 2"):
        limnax.run(study, out=out, resume=True, design={"seed": 2})
    with FileLock(tmp_path / ".a.zarr.lock"), pytest.raises(InputError, match="another run"):
        limnax.run(study, out=out, resume=True)
    write("load.csv", "day,load\n0,1\n4,2\n")
    with pytest.raises(InputError, match=r"load\.csv has changed"):
        limnax.run(study, out=out, resume=True)
    assert_same(out, whole)

    def notebook_cell(rate):
        class Mine(Tank):
            def processes(self, state, forcing, p):
                return super().processes(state, forcing, p) | {"load": {"x": rate}}

        return Mine

    limnax.run(notebook_cell(1.0), out=out, overwrite=True)
    with pytest.raises(InputError, match="model's code has changed"):
        limnax.run(notebook_cell(2.0), out=out, resume=True)


def test_a_folder_that_is_no_result_is_never_replaced(command, tmp_path):
    (tmp_path / "thesis.zarr").mkdir()
    (tmp_path / "thesis.zarr/chapter.tex").touch()
    assert "no Zarr store" in command(
        "run", "culture", "--out", "thesis.zarr", "--overwrite", status=2
    )
    assert "ends in .zarr" in command("run", "culture", "--out", "a.nc", "--resume", status=2)


def test_netcdf_appears_whole_or_not_at_all(study, tmp_path, monkeypatch):
    def half_written(self, path, **_):
        path.write_bytes(b"CDF")
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(xr.Dataset, "to_netcdf", half_written)
    with pytest.raises(RunError, match="No space left"):
        limnax.run(study, out=tmp_path / "a.nc")
    assert sorted(x.name for x in tmp_path.iterdir()) == ["load.csv", "study.toml"]


def test_a_killed_process_is_resumed(study, tmp_path):
    out, more = tmp_path / "a.zarr", {"design": {"members": 30_000}}
    arguments = ["run", study, "--out", out, "--set", "design.members=30000"]
    with subprocess.Popen([sys.executable, "-m", "limnax", *arguments]) as process:
        while not (out / "status/c.3").exists() and process.poll() is None:
            time.sleep(0.005)
        process.send_signal(signal.SIGKILL)
    assert xr.open_zarr(out, consolidated=False).completeness == "partial"
    limnax.run(study, out=out, resume=True, **more)
    assert_same(out, limnax.run(study, out=tmp_path / "whole.zarr", **more).load())
