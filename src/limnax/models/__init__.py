"""The built-in models."""

from limnax.core import Model
from limnax.errors import unknown
from limnax.models.macrophytes.macrophyte import Macrophyte
from limnax.models.macrophytes.mcplant_2000 import Mcplant2000

MODELS: dict[str, type[Model]] = {model.name: model for model in (Mcplant2000, Macrophyte)}


def model_named(name: str) -> Model:
    """A built-in model, on its default grid and formulations."""
    if name not in MODELS:
        raise unknown("model", name, MODELS)
    return MODELS[name]()
