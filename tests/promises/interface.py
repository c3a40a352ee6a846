"""Every name that a user's program may rely on.

To promise new ones, and keep the old:  python tests/promises/interface.py
"""

import importlib
import inspect
import json
import pkgutil
import typing
from pathlib import Path

import limnax
from limnax import processes
from limnax.cli.main import app
from limnax.engine import adaptive
from limnax.io import keys
from limnax.models import MODELS
from limnax.study import numerics, schema

PROMISED = Path(__file__).with_name("interface.json")
GRID_PARTS = {
    "Column": "centres faces thickness layers depth volumes total mean from_surface from_bed",
    "Section": "layers columns slabs is_wet per_area mean_above",
}
MODEL_PARTS = {
    "Model": "citation parameters states forcings budgets presets parts reviewed step duration "
    "grid check_inputs turnover review stock",
    "ContinuousModel": "solver retry time_unit processes",
    "DailyModel": "levels conditions begin_day",
    "DiscreteModel": "advance",
}


def arguments_of(function):
    """Each way to give one: by position, by name, or not at all."""
    for place, x in enumerate(inspect.signature(function).parameters.values()):
        if x.kind in (x.POSITIONAL_ONLY, x.POSITIONAL_OR_KEYWORD):
            yield f"{place}:{x.name}"
        if x.kind in (x.POSITIONAL_OR_KEYWORD, x.KEYWORD_ONLY):
            yield f"{x.name}="
        if x.kind in (x.VAR_POSITIONAL, x.VAR_KEYWORD) or x.default is not x.empty:
            yield f"[{x.name}]"


def python_names():
    formulas = (f"limnax.processes.{x.name}" for x in pkgutil.iter_modules(processes.__path__))
    for module in map(importlib.import_module, ("limnax", "limnax.core", *formulas)):
        yield module.__name__, getattr(module, "__all__", [])
        for name in getattr(module, "__all__", []):
            thing = getattr(module, name)
            is_class = inspect.isclass(thing) and inspect.isfunction(thing.__init__)
            if is_class or inspect.isfunction(thing):
                yield f"{module.__name__}.{name}()", arguments_of(thing)
    yield "limnax.Simulator.__call__()", arguments_of(limnax.Simulator.__call__)
    for kind, names in (GRID_PARTS | MODEL_PARTS).items():
        owner = getattr(limnax.core, kind)
        known = {*dir(owner), *(x for base in owner.__mro__ for x in inspect.get_annotations(base))}
        yield f"limnax.core.{kind}", [name for name in names.split() if name in known]


def flags():
    for command in (name for name in app if not name.startswith("-")):
        arguments = app[command].assemble_argument_collection()
        yield f"limnax {command}", [name for x in arguments for name in x.names]


def choices_in(annotation):
    if typing.get_origin(annotation) is typing.Literal:
        yield from typing.get_args(annotation)
    for inner in typing.get_args(annotation):
        yield from choices_in(inner)


def study_keys():
    for name, table in (vars(keys) | vars(schema)).items():
        if inspect.isclass(table) and issubclass(table, keys.Keys):
            fields = {x.alias or key: x.annotation for key, x in table.model_fields.items()}
            chosen = (f"{key}={x}" for key, kind in fields.items() for x in choices_in(kind))
            yield f"keys of {name}", [*fields, *chosen]
    yield "solvers", [*numerics.FIXED_STEP, *adaptive.SOLVERS]


def model_names():
    for name, kind in MODELS.items():
        model, offers = kind(), kind.formulations()
        choices = (f"{key}={x}" for key, offer in offers.items() for x in offer.choices)
        yield f"{name} keys", [*model.grid.settings, *model.groups(), *choices, *model.presets]
        for part in (model.parameters, model.forcings, model.outputs()):
            for x in part:
                yield f"{name} quantities", [f"{x.name}[{x.units.replace(' ', '.')}]", x.symbol]


def current():
    found = {}
    for group, names in (*python_names(), *flags(), *study_keys(), *model_names()):
        found.setdefault(group, set()).update(filter(None, names))
    return {group: names for group, names in found.items() if names}


def promised():
    stored = json.loads(PROMISED.read_text("utf-8"))
    return {group: set(names.split()) for group, names in stored.items()}


def lacking(wanted, found):
    gaps = {group: names - found.get(group, set()) for group, names in wanted.items()}
    return {group: names for group, names in gaps.items() if names}


if __name__ == "__main__":
    old, new = promised(), current()
    both = {x: " ".join(sorted(old.get(x, set()) | new.get(x, set()))) for x in old | new}
    PROMISED.write_text(json.dumps(both, indent=1) + "\n", "utf-8", newline="\n")
