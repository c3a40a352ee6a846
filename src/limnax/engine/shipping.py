"""Packing work for another computer, together with the user's own code that it refers to."""

import dataclasses
import io
import pkgutil
import sys
import sysconfig
from pathlib import Path
from typing import Any

import cloudpickle
import equinox as eqx

from limnax.core.outputs import Diagnostic, Milestone
from limnax.errors import InputError

LIBRARIES = (
    str(Path(__file__).parents[1]),
    *(sysconfig.get_path(kind) for kind in ("stdlib", "purelib", "platlib")),
    "<frozen",
)
"""Where code is installed. Any other is the user's own, which a worker cannot import."""


def packed(work: Any) -> bytes:
    own = [
        module
        for name, module in list(sys.modules.items())
        if name == getattr(module, "__name__", None) and _is_own(vars(module).get("__file__"))
    ]
    own = [x for x in own if x.__name__ not in cloudpickle.list_registry_pickle_by_value()]
    for module in own:
        cloudpickle.register_pickle_by_value(module)
    try:
        _Packer(parcel := io.BytesIO()).dump(work)
        return parcel.getvalue()
    except Exception as error:
        raise InputError(
            f"the model cannot be sent to the workers ({error}). Keep open files and the like out "
            "of its code."
        ) from error
    finally:
        for module in own:
            cloudpickle.unregister_pickle_by_value(module)


class _Packer(cloudpickle.Pickler):
    """cloudpickle makes a class empty and fills it later, but equinox needs its fields at once."""

    def reducer_override(self, thing: Any) -> Any:
        # A built-in output goes by name, so that a worker knows it again and does not recompile.
        if isinstance(thing, Diagnostic | Milestone):
            method = thing.formula if isinstance(thing, Diagnostic) else thing.margin
            name = f"{method.__module__}:{method.__qualname__}"
            if name.startswith("limnax.") and pkgutil.resolve_name(name) is thing:
                return pkgutil.resolve_name, (name,)
        reduced = super().reducer_override(thing)
        if reduced is NotImplemented or not (
            isinstance(thing, type) and issubclass(thing, eqx.Module)
        ):
            return reduced
        is_static = {x.name: x.metadata.get("static", False) for x in dataclasses.fields(thing)}
        return _with_fields, (is_static, reduced[0], *reduced[1]), *reduced[2:]


def _with_fields(
    is_static: dict[str, bool], make: Any, meta: type, name: str, bases: Any, body: Any, *rest: Any
) -> Any:
    fields = {key: eqx.field(static=x, default=None) for key, x in is_static.items()}
    return make(
        meta, name, bases, body | fields | {"__annotations__": dict.fromkeys(fields, Any)}, *rest
    )


def _is_own(file: str | None) -> bool:
    is_source = isinstance(file, str) and file.endswith(".py")
    return is_source and not str(file).startswith(LIBRARIES) and "-packages" not in str(file)
