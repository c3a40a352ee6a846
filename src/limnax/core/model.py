"""The base classes of all models."""

import abc
import dataclasses
import inspect
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, Self

import equinox as eqx
from jax import Array

from limnax.core.evidence import Check
from limnax.core.grids import Grid
from limnax.core.outputs import Budget, Diagnostic, Milestone
from limnax.core.quantities import Forcing, Input, Parameter, Quantity, State
from limnax.core.rates import Processes
from limnax.core.values import Values
from limnax.errors import located, unknown


class Formulation(NamedTuple):
    """A part of a model that can be swapped: the functions on offer, by name."""

    meaning: str
    choices: Mapping[str, Any]


def formulation(meaning: str, **choices: Any) -> Any:
    """Declare a field of a model that holds one of several functions. The first is the default."""
    return eqx.field(
        static=True,
        default_factory=lambda: next(iter(choices.values())),
        metadata={"formulation": Formulation(meaning, choices)},
    )


class Model(eqx.Module):
    """Equations for one member, in ordinary `jax.numpy`, and declarations of what they use.

    The class holds the declarations, and an instance one grid and one choice of formulations.
    Methods take the state, the forcing (which includes `time`, in days) and the parameters.
    """

    name: ClassVar[str]
    citation: ClassVar[str] = ""
    parameters: ClassVar[tuple[Parameter, ...]] = ()
    states: ClassVar[tuple[State, ...]]
    forcings: ClassVar[tuple[Forcing, ...]] = ()
    budgets: ClassVar[tuple[Budget, ...]] = ()
    presets: ClassVar[Mapping[str, Mapping[str, float]]] = {}
    step: ClassVar[float]
    """The default time step, in days."""
    duration: ClassVar[float]
    """The default length of a run, in days."""

    grid: Grid = eqx.field(default_factory=Grid)

    @classmethod
    def checks(cls) -> Sequence[Check]:
        """The figures that this model should reproduce."""
        return ()

    @classmethod
    def outputs(cls) -> tuple[Quantity, ...]:
        """All that a run can save."""
        members = (member for _, member in inspect.getmembers(cls))
        computed = (member for member in members if isinstance(member, Diagnostic | Milestone))
        return (*cls.states, *computed, *(term for each in cls.budgets for term in each.terms))

    @classmethod
    def formulations(cls) -> dict[str, Formulation]:
        fields = (field for field in dataclasses.fields(cls) if "formulation" in field.metadata)
        return {field.name: field.metadata["formulation"] for field in fields}

    @property
    def chosen(self) -> dict[str, str]:
        """The name of the choice in force for each formulation."""
        return {
            option: name
            for option, offer in self.formulations().items()
            for name, function in offer.choices.items()
            if function is getattr(self, option)
        }

    def choosing(self, **choices: str) -> Self:
        """A copy with other formulations, given by name."""
        functions = {}
        for option, choice in choices.items():
            offered = self.formulations()[option].choices
            with located(option):
                if not isinstance(choice, str) or choice not in offered:
                    raise unknown("choice", choice, offered)
            functions[option] = offered[choice]
        return dataclasses.replace(self, **functions)

    def uses(self, declared: Input) -> bool:
        """Whether the chosen formulations read an input."""
        if not declared.only_with:
            return True
        option, *choices = declared.only_with
        return self.chosen[option] in choices


class ContinuousModel(Model):
    """A model given as differential equations, which any solver can integrate."""

    solver: ClassVar[str] = "heun"

    @abc.abstractmethod
    def processes(self, state: Values, forcing: Values, p: Values) -> Processes:
        """What each process does to each state, per day."""


class DiscreteModel(Model):
    """A model given as a scheme with a fixed step of its own."""

    @abc.abstractmethod
    def advance(self, state: Values, forcing: Values, p: Values) -> Mapping[str, Array]:
        """The state one step later. The forcing is that of the step's start."""
