"""The built-in models."""

from limnax.core import Model
from limnax.models.macrophytes.macrophyte import Macrophyte
from limnax.models.macrophytes.mcplant_2000 import Mcplant2000
from limnax.models.plankton.culture import Culture
from limnax.models.plankton.lake import Plankton
from limnax.models.salmo.model import Salmo

MODELS: dict[str, type[Model]] = {
    model.name: model for model in (Mcplant2000, Macrophyte, Plankton, Culture, Salmo)
}
