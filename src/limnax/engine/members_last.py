"""`vmap`, with members on the last axis of every intermediate array.

`jax.vmap` moves the batch to the front whenever a batched and a shared value meet. On a CPU the
inner loops then run over a few layers, not over members, and do not fill the vector registers.
This module traces a function for one member and replays its jaxpr with a trailing member axis.
Values that members share get no such axis, so that work on the forcing is done once.

A value varies by member exactly when it has one more axis than the jaxpr says. An operation with
no rule here goes through `jax.vmap`, so any function gives the right answer.
"""

import functools
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.extend.core import ClosedJaxpr, Jaxpr, JaxprEqn, Literal

from limnax.engine import exponential
from limnax.engine.dependence import (
    CALLS,
    open_jaxpr,
    outputs_varying,
    trace_varying,
    while_operands,
)
from limnax.engine.fusion import Reuse, apart, row_of, scan_in_place

ELEMENTWISE = frozenset(
    "abs add add_any and ceil clamp convert_element_type copy cos div eq exp expm1 floor ge gt "  # noqa: SIM905
    "integer_pow is_finite le log log1p logistic lt max min mul ne neg nextafter not or pow rem "
    "round rsqrt select_n sign sin sqrt square stop_gradient sub tanh xor".split()
)
ALWAYS_REPLAYED = frozenset({"cumsum", "scan", "while", "cond"})
REDUCTIONS = {"reduce_sum": lax.add, "reduce_min": lax.min, "reduce_max": lax.max}


def members_last(function: Callable[..., Any], varies: Sequence[bool]) -> Callable[..., Any]:
    """Like `jax.vmap` over the first axis of the array arguments for which `varies` is true.

    The result is for running: it drops custom derivative rules, so differentiate first.
    """

    def batched(*arguments: Array) -> Any:
        pairs = list(zip(arguments, varies, strict=True))
        size = next((len(x) for x, varied in pairs if varied), 1)
        one_member = [x[0] if varied else x for x, varied in pairs]
        jaxpr, shapes = jax.make_jaxpr(function, return_shape=True)(*one_member)
        replay = _Replay(size)
        moved = [jnp.moveaxis(x, 0, -1) if varied else x for x, varied in pairs]
        outputs = replay.widen(
            replay(jaxpr, moved if size > 1 else one_member), jaxpr.jaxpr.outvars
        )
        return jax.tree.unflatten(
            jax.tree.structure(shapes), [jnp.moveaxis(x, -1, 0) for x in outputs]
        )

    return batched


class _Replay:
    """Evaluates jaxprs for `size` members. A method named after a primitive is its rule."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.reuse = Reuse()

    def __call__(self, closed: ClosedJaxpr | Jaxpr, arguments: Sequence[Any]) -> list[Any]:
        jaxpr = open_jaxpr(closed)
        known = dict(zip(jaxpr.constvars, getattr(closed, "consts", ()), strict=True))
        known |= dict(zip(jaxpr.invars, arguments, strict=True))

        def read(atoms: Sequence[Any]) -> list[Any]:
            return [atom.val if isinstance(atom, Literal) else known[atom] for atom in atoms]

        users = Counter(id(atom) for eqn in jaxpr.eqns for atom in eqn.invars)
        for eqn in jaxpr.eqns:
            operands = read(eqn.invars)
            results = self._rule(eqn, operands)(eqn, *operands)
            results = results if eqn.primitive.multiple_results else [results]
            if eqn.primitive.name in ELEMENTWISE:
                self.reuse.record(eqn, operands, results[0])
            for var, result in zip(eqn.outvars, results, strict=True):
                known[var] = self.reuse.shared(result) if users[id(var)] > 1 else result
        return read(jaxpr.outvars)

    def widen(
        self, values: Sequence[Any], atoms: Sequence[Any], where: Sequence[bool] | None = None
    ) -> list[Any]:
        """Give a member axis to values that lack one: to all, or to those marked in `where`."""
        marked = [True] * len(values) if where is None else where
        return [
            lax.broadcast_in_dim(x, (*jnp.shape(x), self.size), range(jnp.ndim(x)))
            if mark and not varied
            else x
            for x, mark, varied in zip(values, marked, _varying(values, atoms), strict=True)
        ]

    def _rule(self, eqn: JaxprEqn, operands: Sequence[Any]) -> Callable[..., Any]:
        name = eqn.primitive.name
        if name in CALLS:
            return lambda eqn, *operands: self(eqn.params[CALLS[name]], operands)
        if name not in ALWAYS_REPLAYED and not any(_varying(operands, eqn.invars)):
            return _bind
        return getattr(self, f"_{name}", self._elementwise if name in ELEMENTWISE else self._vmap)

    def _vmap(self, eqn: JaxprEqn, *operands: Any) -> Any:
        axes = [-1 if varied else None for varied in _varying(operands, eqn.invars)]
        return jax.vmap(functools.partial(_bind, eqn), in_axes=axes, out_axes=-1)(*operands)

    def _elementwise(self, eqn: JaxprEqn, *operands: Any) -> Any:
        shape = (*eqn.outvars[0].aval.shape, self.size)  # type: ignore[attr-defined]
        ready = [x if jnp.shape(x) == shape else self.reuse.repeated(x) for x in operands]
        return _bind(eqn, *(jnp.broadcast_to(x, shape) for x in self.widen(ready, eqn.invars)))

    def _exp(self, eqn: JaxprEqn, x: Array) -> Array:
        own = getattr(exponential, eqn.primitive.name)
        return self.reuse.stored(own(x)) if x.dtype == jnp.float64 else _bind(eqn, x)

    _log = _exp

    def _in_any_member(self, eqn: JaxprEqn, holds: Array) -> Array:
        return jnp.any(holds, axis=-1)

    def _concatenate(self, eqn: JaxprEqn, *operands: Any) -> Any:
        return apart(functools.partial(_bind, eqn), *self.widen(operands, eqn.invars))

    _stack = _concatenate

    def _pad(self, eqn: JaxprEqn, x: Array, fill: Array) -> Array:
        if jnp.ndim(fill):
            return self._vmap(eqn, x, fill)
        widths = (*eqn.params["padding_config"], (0, 0, 0))
        return apart(lambda x, fill: lax.pad(x, fill, widths), x, fill)

    def _broadcast_in_dim(self, eqn: JaxprEqn, x: Array) -> Array:
        shape, kept = eqn.params["shape"], eqn.params["broadcast_dimensions"]
        return lax.broadcast_in_dim(
            self.reuse.repeated(x), (*shape, self.size), (*kept, len(shape))
        )

    def _cumsum(self, eqn: JaxprEqn, x: Array) -> Array:
        """A running sum, one row at a time: XLA's own takes time in the square of the length."""
        axis = eqn.params["axis"]
        rows = jnp.moveaxis(x, axis, 0)
        zero = jnp.zeros(rows.shape[1:], rows.dtype)
        _, (sums,) = scan_in_place(
            lambda s, row: (s + row[0], [s + row[0]]),
            zero,
            [rows],
            len(rows),
            eqn.params["reverse"],
        )
        return jnp.moveaxis(sums, 0, axis)

    def _reduce(self, eqn: JaxprEqn, x: Array) -> Array:
        """A reduction, one row at a time: XLA's own would loop over rows inside members."""
        axes, combine = eqn.params["axes"], REDUCTIONS[eqn.primitive.name]
        if x.size == 0:
            return self._vmap(eqn, x)
        # A sum of products, say, forms each product as it goes, and does not store them all.
        source, operands = self.reuse.one_step_behind(x) or (None, [x])

        def rows_of(array: Array) -> Array:
            leading = jnp.moveaxis(jnp.broadcast_to(array, x.shape), axes, range(len(axes)))
            return leading.reshape(-1, *leading.shape[len(axes) :])

        def fold(*operands: Array) -> Array:
            arrays = [*map(rows_of, self.widen(operands, source.invars) if source else operands)]

            def term(row: Array | int) -> Array:
                values = [row_of(array, row) for array in arrays]
                return _bind(source, *values) if source else values[0]

            count = len(arrays[0])
            return lax.fori_loop(
                1, count, lambda i, sum_: combine(sum_, term(i)), term(0), unroll=32
            )

        return apart(fold, *operands)

    _reduce_sum = _reduce_min = _reduce_max = _reduce

    def _scan(self, eqn: JaxprEqn, *operands: Any) -> Any:
        body, fixed, carried = (eqn.params[key] for key in ("jaxpr", "num_consts", "num_carry"))
        atoms = body.jaxpr.outvars[:carried]
        marks = outputs_varying(eqn, _varying(operands, eqn.invars))[:carried]

        def step(carry: list[Any], row: Sequence[Any]) -> tuple[list[Any], list[Any]]:
            results = self(body, [*operands[:fixed], *carry, *row])
            return self.widen(results[:carried], atoms, marks), results[carried:]

        carry, stacked = scan_in_place(
            step,
            self.widen(operands[fixed : fixed + carried], atoms, marks),
            operands[fixed + carried :],
            eqn.params["length"],
            eqn.params["reverse"],
        )
        return [*carry, *stacked]

    def _while(self, eqn: JaxprEqn, *operands: Any) -> Any:
        test, body = eqn.params["cond_jaxpr"], eqn.params["body_jaxpr"]
        varying = _varying(operands, eqn.invars)
        marks = outputs_varying(eqn, varying)
        test_inputs, body_inputs, carry = while_operands(eqn, operands)
        if trace_varying(test, [*while_operands(eqn, varying)[0], *marks])[0]:
            return self._vmap(eqn, *operands)
        return lax.while_loop(
            lambda carry: self(test, [*test_inputs, *carry])[0],
            lambda carry: self.widen(self(body, [*body_inputs, *carry]), eqn.outvars, marks),
            self.widen(carry, eqn.outvars, marks),
        )

    def _cond(self, eqn: JaxprEqn, index: Array, *operands: Any) -> Any:
        """Run all branches and select, as `vmap` does: one kernel cannot hold every branch."""
        marks = outputs_varying(eqn, _varying([index, *operands], eqn.invars))
        branches = [
            self.widen(self(b, operands), eqn.outvars, marks) for b in eqn.params["branches"]
        ]
        return [
            lax.select_n(jnp.broadcast_to(index, jnp.shape(cases[0])), *cases)
            for cases in zip(*branches, strict=True)
        ]


def _bind(eqn: JaxprEqn, *operands: Any) -> Any:
    return eqn.primitive.bind(*operands, **eqn.primitive.get_bind_params(eqn.params))


def _varying(values: Sequence[Any], atoms: Sequence[Any]) -> list[bool]:
    return [jnp.ndim(x) > atom.aval.ndim for x, atom in zip(values, atoms, strict=True)]
