"""Which values of a jaxpr vary by member, found without running it."""

from collections.abc import Sequence
from typing import Any

from jax.extend.core import ClosedJaxpr, Jaxpr, JaxprEqn, Literal

CALLS = {
    "jit": "jaxpr",
    "remat2": "jaxpr",
    "closed_call": "call_jaxpr",
    "custom_jvp_call": "call_jaxpr",
}
"""Primitives that only call a jaxpr, and the parameter that holds it."""


def open_jaxpr(jaxpr: ClosedJaxpr | Jaxpr) -> Jaxpr:
    return jaxpr.jaxpr if isinstance(jaxpr, ClosedJaxpr) else jaxpr


def while_operands(eqn: JaxprEqn, operands: Sequence[Any]) -> tuple[Sequence[Any], ...]:
    """The inputs of a while loop's test, those of its body, and what it carries."""
    first = eqn.params["cond_nconsts"]
    second = first + eqn.params["body_nconsts"]
    return operands[:first], operands[first:second], operands[second:]


def trace_varying(closed: ClosedJaxpr | Jaxpr, inputs: Sequence[bool]) -> list[bool]:
    """Which outputs of a jaxpr vary by member, given which of its inputs do."""
    jaxpr = open_jaxpr(closed)
    varying = {var for var, varied in zip(jaxpr.invars, inputs, strict=True) if varied}

    def read(atoms: Sequence[Any]) -> list[bool]:
        return [not isinstance(atom, Literal) and atom in varying for atom in atoms]

    for eqn in jaxpr.eqns:
        marks = outputs_varying(eqn, read(eqn.invars))
        varying.update(var for var, mark in zip(eqn.outvars, marks, strict=True) if mark)
    return read(jaxpr.outvars)


def outputs_varying(eqn: JaxprEqn, inputs: Sequence[bool]) -> list[bool]:
    """The same for one operation."""
    name, params = eqn.primitive.name, eqn.params
    if name in CALLS:
        return trace_varying(params[CALLS[name]], inputs)
    if name == "in_any_member":
        return [False]
    if name == "cond" and not inputs[0]:
        branches = (trace_varying(branch, inputs[1:]) for branch in params["branches"])
        return [any(marks) for marks in zip(*branches, strict=True)]
    if name == "scan":
        first, second = params["num_consts"], params["num_consts"] + params["num_carry"]
        return _loop_varying(params["jaxpr"], inputs[:first], inputs[first:second], inputs[second:])
    if name == "while":
        test_inputs, body_inputs, carry = while_operands(eqn, inputs)
        marks = _loop_varying(params["body_jaxpr"], body_inputs, carry, ())
        if not trace_varying(params["cond_jaxpr"], [*test_inputs, *marks])[0]:
            return marks
    return [any(inputs)] * len(eqn.outvars)


def _loop_varying(
    body: ClosedJaxpr, fixed: Sequence[bool], carry: Sequence[bool], rows: Sequence[bool]
) -> list[bool]:
    """A carried value varies if it does on any pass, so repeat until no more are found."""
    while True:
        outputs = trace_varying(body, [*fixed, *carry, *rows])
        found = [before or after for before, after in zip(carry, outputs, strict=False)]
        if found == list(carry):
            return [*found, *outputs[len(carry) :]]
        carry = found
