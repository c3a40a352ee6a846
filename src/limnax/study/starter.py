"""A commented study file for a model, written from its declarations."""

import json
from collections.abc import Iterator

from limnax.core import ContinuousModel, Diagnostic, Input, Model, Parameter


def starter_study(model: Model) -> str:
    return "\n".join(_lines(model)) + "\n"


def _lines(model: Model) -> Iterator[str]:
    yield f"# {model.__doc__}"
    yield "# Save this as study.toml, then:  limnax run study.toml --out result.nc"
    yield "# To change a default, remove the # in front of it."

    yield "\n[model]"
    yield f'name = "{model.name}"'
    for key, value in model.grid.current_settings.items():
        yield _entry(f"{key} = {value}", model.grid.settings[key])
    for option, offer in model.formulations().items():
        yield _entry(f'{option} = "{model.chosen[option]}"', " | ".join(offer.choices))
    if model.presets:
        yield _entry(f'# preset = "{next(iter(model.presets))}"', " | ".join(model.presets))

    yield "\n[time]"
    yield _entry("# start = 2020-05-22T00:00:00", "needed if a file has dates")
    yield _entry(f'duration = "{model.duration:g} d"', "or end = a date")
    yield _entry('save_every = "1 d"', 'or save_at = ["30 d", "60 d"]')

    yield '\n[parameters]  # in the unit shown, or with one of your own: "0.01 1/h"'
    yield from _inputs(model, model.parameters)
    yield "\n[initial]  # one value, a list with one for each layer, or { file = ... }"
    yield from _inputs(model, model.states)
    yield '\n[forcing]  # a constant, or { file = "met.csv", column = "...", units = "..." }'
    yield from _inputs(model, model.forcings)

    if model.parameters:
        first = model.parameters[0]
        low, high = first.plausible
        yield "\n# [design]  # remove these four # to scan a parameter"
        yield _entry('# kind = "grid"', "grid | one_at_a_time | table")
        yield "# [design.vary]"
        yield f"# {first.name} = {{ from = {low:g}, to = {high:g}, count = 101 }}"
    if isinstance(model, ContinuousModel):
        yield "\n[solver]"
        yield _entry(f'# step = "{24 * model.step:g} h"', "halve it to check the accuracy")

    totals = [x.name for x in model.outputs() if isinstance(x, Diagnostic) and not x.dims]
    yield f"\n[output]  # `limnax models {model.name}` lists all that can be saved"
    yield f"variables = {json.dumps(totals or [state.name for state in model.states])}"


def _inputs(model: Model, declarations: tuple[Input, ...]) -> Iterator[str]:
    for each in filter(model.uses, declarations):
        comment = each.meaning if each.units == "1" else f"{each.meaning}, {each.units}"
        if isinstance(each, Parameter) and each.starter is not None:
            yield _entry(f"{each.name} = {each.starter:g}", f"{comment} (assumed)")
        elif not callable(each.default):
            yield _entry(f"# {each.name} = {each.default:g}", comment)


def _entry(setting: str, comment: str) -> str:
    return f"{setting:<42}# {comment}"
