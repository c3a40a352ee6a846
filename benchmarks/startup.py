"""How long a small study takes from the command line:  python benchmarks/startup.py [MODEL ...]

Each run is a new process. The first has an empty cache. The second and the bare imports take turns.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from limnax.models import MODELS

ROUNDS = 3


def seconds(*arguments: str, **environment: str) -> float:
    start = time.perf_counter()
    command = [sys.executable, *arguments]
    subprocess.run(command, env=os.environ | environment, check=True, capture_output=True)
    return time.perf_counter() - start


def report(model: str, folder: Path) -> None:
    def run() -> float:
        arguments = "run", model, "--out", str(folder / "result.nc"), "--overwrite"
        return seconds("-m", "limnax", *arguments, LIMNAX_CACHE=str(folder / "cache"))

    first, entries = run(), {*folder.glob("cache/**/*")}
    times = np.array([[run(), seconds("-c", "import jax, diffrax, xarray")] for _ in range(ROUNDS)])
    (second, imports), ratio = np.median(times, axis=0), np.median(times[:, 0] / times[:, 1])
    compiled = len({*folder.glob("cache/**/*")} - entries)
    print(
        f"| {model} | {first:.1f} | {second:.1f} | {compiled} | {imports:.1f} | {ratio:.2f} |",
        flush=True,
    )


if __name__ == "__main__":
    print("| model | first run, s | later run, s | compiled again | imports, s | later ÷ imports |")
    print("| --- " * 6 + "|")
    for name in sys.argv[1:] or MODELS:
        with tempfile.TemporaryDirectory() as scratch:
            report(name, Path(scratch))
