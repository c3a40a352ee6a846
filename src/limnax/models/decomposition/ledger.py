"""Fluxes of organic matter, in g m⁻² d⁻¹, booked so that every element is conserved."""

from collections.abc import Iterable, Mapping
from typing import Any

from jax import Array

from limnax.core import Values
from limnax.models.decomposition.pools import MATERIALS

OXYGEN_PER_CARBON = 32 / 12


class Ledger(dict[str, Any]):
    """What one process does to each organic pool."""

    def add(self, pool: str, flux: Array) -> None:
        self[pool] = self[pool] + flux if pool in self else flux

    def move(self, source: str, target: str, flux: Array) -> None:
        self.add(source, -flux)
        self.add(target, flux)

    def oxidise(self, pool: str, flux: Array) -> None:
        self.add(pool, -flux)

    def kill(self, deaths: Mapping[str, Array], p: Values) -> None:
        for pool, flux in deaths.items():
            self.add(pool, -flux)
        dead = sum(deaths.values())
        dissolved = (1 - p.particle_share) * dead
        self.add("particles", p.particle_share * dead)
        self.add("refractory", p.refractory_share * dissolved)
        self.add("labile", (1 - p.refractory_share) * dissolved)


def mineralisation(ledgers: Iterable[Ledger], p: Values) -> dict[str, Any]:
    """Whatever the organic pools lose of an element, its inorganic pool gains."""
    ledgers = list(ledgers)
    lost = {
        material: -sum(x[pool] for x in ledgers for pool in pools if pool in x)
        for material, pools in MATERIALS.items()
    }
    carbon = p.carbon_content * sum(lost.values())
    nitrogen, phosphorus = (
        sum(p[f"{material}_{element}"] * mass for material, mass in lost.items())
        for element in ("nitrogen", "phosphorus")
    )
    return {
        "inorganic_carbon": carbon,
        "oxygen": -OXYGEN_PER_CARBON * carbon,
        "inorganic_nitrogen": nitrogen,
        "phosphate": phosphorus,
    }
