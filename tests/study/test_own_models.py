"""The tutorial's own code, and the mistakes that its readers may make."""

import json
import re
import shlex

import numpy as np
import pytest
from helpers import ROOT

import limnax
from limnax.processes import light

TUTORIAL = (ROOT / "docs/own_models.md").read_text("utf-8")
FILES = dict(re.findall(r"```\w+\n# (\w+\.\w+)\n(.*?)```", TUTORIAL, re.DOTALL))
COMMANDS = [
    line
    for block in re.findall(r"```sh\n(.*?)```", TUTORIAL, re.DOTALL)
    for line in block.splitlines()
]


def test_the_tutorial(command, write, tmp_path):
    assert len(FILES["pond.py"].splitlines()) <= 60
    for name, text in FILES.items():
        write(name, text)
    for line in COMMANDS:
        command(*shlex.split(line)[1:])

    scan = limnax.load("scan.nc")
    algae = scan.mean_algae.isel(time=-1)
    assert algae[0] < 10
    assert algae[-1] == pytest.approx(27, abs=0.1)
    assert str(tmp_path / "pond.py") in json.loads(scan.input_checksums)
    assert limnax.load("tanh.nc").leaf[0, -1].sum() > 0
    assert "clearance" in command("models", "pond.py:Pond")
    assert 'name = "pond.py:Pond"' in command("new", "pond.py:Pond")


def test_an_edited_file_is_read_afresh(write):
    for default in (5.0, 7.0):
        path = write(
            "pond.py",
            FILES["pond.py"].replace('"depth", default=5.0', f'"depth", default={default}'),
        )
        assert limnax.run(f"{path}:Pond", time={"duration": 1}).algae[0, 0, 0] == default


def test_a_function_of_ones_own_takes_the_place_of_a_formulation():
    def halved(photons, half_saturation, inhibition):
        return light.haldane(photons, half_saturation, inhibition) / 2

    sections = {"time": {"save_at": [30]}, "output": {"variables": ["leaf"]}}
    own = limnax.run("macrophyte", model={"light_response": halved}, **sections)
    built_in = limnax.run("macrophyte", parameters={"MU_M": 0.075}, **sections)
    np.testing.assert_allclose(own.leaf, built_in.leaf, rtol=1e-12)
    with pytest.raises(limnax.InputError, match=r"\(light, half_saturation, inhibition\)"):
        limnax.run("macrophyte", model={"light_response": lambda photons: photons})


DYING = "dying = p.mortality * state.grazers"
MISTAKES = [
    (DYING, "dying = 0.1 if p.mortality > 0 else 0", "pond.py, line 34: `dying = 0.1 if"),
    (DYING, "dying = max(state.grazers[0], 0)", "Use jnp.where"),
    ("import jax.numpy as jnp", "import numpy as jnp", "NumPy cannot take"),
    (DYING, "dying = float(p.mortality)", "math module"),
    (DYING, "dying = state.grazers[state.algae > 0]", "a mask cannot pick"),
    (DYING, "dying = p.mortaility", "Did you mean 'mortality'?"),
    (DYING, "dying = state.grazers[1:]", "'death': the rate of grazers: its shape is (7,), but"),
    (DYING, "dying = state.grazers[:, None]", "its shape is (8, 1)"),
    (DYING, "dying = = 1", "pond.py, line 34: SyntaxError"),
    ('{"grazers": -dying', '{"grazer": -dying', "unknown state 'grazer'. Did you mean 'grazers'?"),
    ('"nutrient": dying', '"nutrient": None', "it is a NoneType"),
    ('{"nutrient": -uptake, "algae": uptake}', "uptake", "a dictionary for each process"),
    ("diffusion(p.mixing)", "diffusion(p.mixing * state.algae)", "one for each face"),
    ("for name in state}", "for name in FISHLESS}", "NameError"),
    ("    grid = Column(depth=4.0, layers=8)\n", "", "the model is a box. Add grid"),
    ("self.grid.mean(state.algae)", "state.algae", "mean_algae: its shape is (8,)"),
    ("def processes", "def rates", "Add the method processes(self, state, forcing, p)"),
    ('"attenuation", "m-1"', '"mixing", "m-1"', "'mixing' is already taken"),
    ('"grazers": 1})', '"grazers": 1}, losses=["burial"])', "unknown process 'burial'"),
    (
        '"sunlight", default=200.0',
        '"sunlight", default=-1.0',
        "-1.0 is not at least 0. Change it, or",
    ),
    ('"sunlight", default=200.0', '"sunlight", default=200.0, limits=(0, 9)', "at most 9"),
    ('"sunlight", default=200.0', '"sunlight", default="200 W"', "is text"),
    ('"depth", default=5.0', '"depth", default=[1, 2]', "2 values, but the model has 8"),
    ("duration = 100.0", 'duration = "100 d"', "Give days"),
    ("(ContinuousModel)", "", "is not a model"),
    ("class Pond", "class Ponds", "unknown name 'Pond'. Did you mean 'Ponds'?"),
]


@pytest.mark.parametrize(("old", "new", "message"), MISTAKES, ids=[x[2] for x in MISTAKES])
def test_a_mistake_is_explained(command, write, old, new, message):
    assert old in FILES["pond.py"]
    write("pond.py", FILES["pond.py"].replace(old, new))
    write("scan.toml", FILES["scan.toml"])
    assert message in command("run", "scan.toml", "--out", "scan.nc", status=2)


def test_a_missing_rate_is_explained(command, write):
    fish = '    states = [\n        State("fish", "mg m-2", "fish", default=1.0),\n'
    write(
        "pond.py",
        FILES["pond.py"].replace("    states = [\n", fish).replace("in state}", 'in ["algae"]}'),
    )
    printed = command("run", "pond.py:Pond", "--out", "r.nc", status=2)
    assert "no process gives a rate for the state 'fish'" in printed


def test_verify_exits_with_1_on_a_leaky_model(command, write):
    write("pond.py", FILES["pond.py"].replace("0.6 * eaten", "0.59 * eaten"))
    printed = command("verify", "pond.py:Pond", "--set", "time.duration=5", status=1)
    assert "the phosphorus budget does not close" in printed
    assert "6 of 7 checks passed" in printed
