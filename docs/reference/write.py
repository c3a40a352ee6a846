"""Write the reference pages from the declarations and docstrings:  make reference"""

import importlib
import inspect
import pkgutil
from pathlib import Path

import limnax
from limnax import processes
from limnax.models import MODELS
from limnax.reports.report import Listing, Report

HERE = Path(__file__).parent
MADE = "<!-- Written by `make reference`. Change the code, and not this page. -->"


def formulas() -> Report:
    def row(function):
        arguments = inspect.signature(function).parameters.values()
        listed = (f"{x.name}=" if x.kind == x.KEYWORD_ONLY else x.name for x in arguments)
        return f"`{function.__name__}({', '.join(listed)})`", function.__doc__.splitlines()[0]

    parts = ["The formulas of `limnax.processes`, for [a model of your own](../own_models.md)."]
    for found in pkgutil.iter_modules(processes.__path__):
        module = importlib.import_module(f"limnax.processes.{found.name}")
        rows = [row(getattr(module, name)) for name in getattr(module, "__all__", ())]
        parts.append(Listing(f"`{module.__name__}`", ("function", "gives"), rows))
    return Report(parts)


def pages() -> dict[Path, str]:
    reports = {name: limnax.describe(name) for name in MODELS} | {"processes": formulas()}
    return {
        HERE / f"{name}.md": f"# `{name}`: reference\n\n{MADE}\n\n{report.to_markdown()}"
        for name, report in reports.items()
    }


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, "utf-8", newline="\n")
