"""Large runs of sweeps/anoxia.toml, through the command line. Needs Linux.

python benchmarks/scale.py million    memory and time of a million members, against 100,000
python benchmarks/scale.py kills      a run killed at 20 random moments, against an unbroken one
python benchmarks/scale.py dask       two Dask workers, against two threads
"""

import os
import random
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import xarray as xr

import limnax

STUDY = Path(__file__).parents[1] / "sweeps/anoxia.toml"


def start(members, out):
    arguments = ["run", STUDY, "--set", f"design.members={members}", "--out", out, "--resume"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "text": True}
    return subprocess.Popen([sys.executable, "-m", "limnax", *arguments], **pipes)


def cost(members, out):
    """Milliseconds for each member after compiling, and the peak resident memory in MB."""
    process = start(members, out)
    printed = process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0 and "No member failed" in printed, printed
    seconds = float(re.search(r" in ([\d.]+) s", printed)[1])
    return 1000 * seconds / members, usage.ru_maxrss / 1024


def million(folder):
    """The smaller run comes before and after the larger, since the speed of a host drifts."""
    cost(10**4, folder / "first.zarr")  # or only one of them would pay for compiling
    costs = [cost(members, folder / f"{i}.zarr") for i, members in enumerate((10**5, 10**6, 10**5))]
    for name, (milliseconds, megabytes) in zip(
        ("100,000", "1,000,000", "100,000"), costs, strict=True
    ):
        print(f"{name} members: {milliseconds:.3f} ms each, peak {megabytes:.0f} MB")
    time_ratio, memory_ratio = np.divide(costs[1], np.mean(costs[::2], axis=0))
    print(f"time per member {time_ratio:.2f} times, peak memory {memory_ratio:.2f} times")


def kills(folder, members=30_000):
    """Most kills fall among the blocks; every fifth may fall as the process starts up."""
    chance, out = random.Random(1), folder / "broken.zarr"
    cost(members, folder / "whole.zarr")
    for kill in range(20):
        began, process = time.time(), start(members, out)
        if kill % 5 == 0:
            time.sleep(chance.uniform(0, 9))
        else:
            while not any(x.stat().st_mtime > began for x in out.glob("status/c.*[0-9]")):
                time.sleep(0.02)
            time.sleep(chance.uniform(0, 1))
        assert process.poll() is None, "the run ended before it could be killed"
        process.kill()
        process.wait()
        print(
            f"kill {kill + 1}: {len([*out.glob('status/c.*[0-9]')])} blocks are written", flush=True
        )
    chunk = out / "anoxic_days/c.3"
    os.truncate(chunk, chunk.stat().st_size // 2)
    cost(members, out)
    whole, resumed = (
        limnax.load(folder / f"{x}.zarr").assign_attrs(history="") for x in ("whole", "broken")
    )
    xr.testing.assert_identical(resumed, whole)
    print("With a chunk file cut short as well, the resumed run is identical to the unbroken one.")


def dask(folder, members=20_000, rounds=3):
    """Both have compiled before they are timed."""
    import distributed

    def timed(members, **where):
        started = time.perf_counter()
        result = limnax.run(STUDY, design={"members": members}, **where)
        return result, time.perf_counter() - started

    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with (
        distributed.LocalCluster(n_workers=2, **options) as cluster,
        cluster.get_client() as client,
    ):
        first = timed(members, scheduler=client)[1] / timed(members, workers=2)[1]
        ratios = []
        for _ in range(rounds):
            local, local_seconds = timed(members, workers=2)
            remote, remote_seconds = timed(members, scheduler=client)
            xr.testing.assert_equal(remote, local)
            ratios.append(remote_seconds / local_seconds)
    print(f"Equal results. Dask takes {np.median(ratios):.2f} times as long ({min(ratios):.2f} to")
    print(f"{max(ratios):.2f}), and {first:.2f} times on a first run, when both compile.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        {"million": million, "kills": kills, "dask": dask}[sys.argv[1]](Path(scratch))
