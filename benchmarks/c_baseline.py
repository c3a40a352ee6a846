"""Building and calling the C versions of the models."""

import ctypes
import re
import subprocess
import tempfile
from pathlib import Path

import numpy as np

SOURCES = Path(__file__).parent / "c"
FLAGS = ("-O3", "-march=native", "-fopenmp", "-shared", "-fPIC")


class CModel:
    """`c/<name>.c`, compiled. Its `Member` struct names the inputs that it takes."""

    def __init__(self, name: str) -> None:
        source = SOURCES / f"{name}.c"
        expanded = subprocess.run(["cc", "-E", source], check=True, capture_output=True, text=True)
        struct = re.search(r"\{([^{}]*)\} Member;", expanded.stdout)[1]
        self.fields = [word for word in re.findall(r"\w+", struct) if word != "double"]
        with tempfile.TemporaryDirectory() as folder:
            library = Path(folder, f"{name}.so")
            subprocess.run(["cc", *FLAGS, source, "-o", library, "-lm"], check=True)
            self._run = ctypes.CDLL(str(library)).run

    def __call__(self, inputs: dict, save_steps: list[int], threads: int = 1) -> np.ndarray:
        """Two outputs by member and save. Each input is a number, or has one for each member."""
        columns = np.broadcast_arrays(*(np.atleast_1d(inputs[name]) for name in self.fields))
        members = np.ascontiguousarray(np.stack(columns, axis=1), dtype=float)
        steps = np.array(save_steps, dtype=np.intc)
        out = np.empty((len(members), len(steps), 2))
        self._run(len(members), members.ctypes, len(steps), steps.ctypes, threads, out.ctypes)
        return out
