"""What a model is: its declared quantities, its grid, its processes and its budgets."""

from limnax.core.evidence import Check, Claim, Claims, Review
from limnax.core.grids import Basin, Column, Grid, Nodes
from limnax.core.model import (
    ContinuousModel,
    DailyModel,
    DiscreteModel,
    Model,
    formulation,
    species,
)
from limnax.core.outputs import Budget, Diagnostic, Milestone, diagnostic, milestone
from limnax.core.quantities import (
    ANY,
    FRACTION,
    NON_NEGATIVE,
    POSITIVE,
    ByChoice,
    Cycle,
    Forcing,
    Input,
    Limits,
    Parameter,
    Quantity,
    State,
)
from limnax.core.rates import Moved, Processes, Rate, diffusion, first_order
from limnax.core.sections import CELL, Section
from limnax.core.values import Values

__all__ = [
    "ANY",
    "CELL",
    "FRACTION",
    "NON_NEGATIVE",
    "POSITIVE",
    "Basin",
    "Budget",
    "ByChoice",
    "Check",
    "Claim",
    "Claims",
    "Column",
    "ContinuousModel",
    "Cycle",
    "DailyModel",
    "Diagnostic",
    "DiscreteModel",
    "Forcing",
    "Grid",
    "Input",
    "Limits",
    "Milestone",
    "Model",
    "Moved",
    "Nodes",
    "Parameter",
    "Processes",
    "Quantity",
    "Rate",
    "Review",
    "Section",
    "State",
    "Values",
    "diagnostic",
    "diffusion",
    "first_order",
    "formulation",
    "milestone",
    "species",
]
