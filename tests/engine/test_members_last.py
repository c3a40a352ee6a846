"""The tuned batching against `jax.vmap`, on each kind of operation that has a rule or lacks one."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

from limnax.engine.compiled import compile_batched
from limnax.engine.members_last import members_last

SIZE = 5  # of the members and of every other axis, so that a mixed-up axis cannot hide

FUNCTIONS = {
    "elementwise": lambda x, s: jnp.exp(-x) * s + jnp.where(x > s, x**2, 1 / s[0]),
    "outer": lambda x, s: x[:, None] * s[None, :] + x[0],
    "shared only": lambda x, s: (2 * s, jnp.cumsum(s)),
    "running sums": lambda x, s: (jnp.cumsum(jnp.outer(x, s), 1), lax.cumsum(x, reverse=True)),
    "reductions": lambda x, s: (jnp.outer(x, s).sum(1), jnp.outer(x, s).max(), x[:0].sum()),
    "sums of products": lambda x, s: (
        jnp.sum(x * s),
        jnp.sum(x[0] - jnp.outer(s, s), 1),
        (x > s).sum(),
    ),
    "joins": lambda x, s: (jnp.concatenate([s, x]), jnp.stack([x, s], 1), jnp.pad(x, (2, 1))),
    "padding with a member's value": lambda x, s: lax.pad(s, x[0], [(1, 1, 0)]),
    "indexing": lambda x, s: (x[::-1], x.at[0].add(s[1]), s[jnp.argmax(x)], s.at[1:].set(x[1:])),
    "scatter": lambda x, s: x.at[jnp.array([0, 0, 3])].add(s[:3]),
    "an argument that XLA optimises away": lambda x, s: jnp.concatenate([x, s])[:2],
    "sort": lambda x, s: jnp.sort(x),
    "linear algebra": lambda x, s: jnp.linalg.solve(jnp.diag(x + 1) + s / 9, x) @ s,
    "scan": lambda x, s: lax.scan(lambda c, r: (c * r[0] + r[1], (c, r[1], r[0])), 1.0, (x, s)),
    "scan that swaps": lambda x, s: lax.scan(lambda c, r: (c[::-1], c[0] + r), (x[0], s[0]), x),
    "empty scan": lambda x, s: lax.scan(lambda c, r: (c + r, c), x[0], x[:0]),
    "shared loop": lambda x, s: lax.while_loop(
        lambda c: c[0] < 3, lambda c: (c[0] + s[0], c[1] + x), (0.0, s)
    ),
    "own loop": lambda x, s: lax.while_loop(lambda c: c < 3, lambda c: c + x[0], 0.0),
    "shared branch": lambda x, s: lax.cond(s[0] > 0, lambda: s, lambda: x),
    "own branch": lambda x, s: lax.cond(x[0] > 0.6, lambda: s, lambda: x),
    "derivative": lambda x, s: jax.grad(lambda x: jnp.sum(jax.nn.relu(x - s) * jnp.cumsum(x)))(x),
}


@pytest.mark.parametrize("function", FUNCTIONS.values(), ids=FUNCTIONS)
@pytest.mark.parametrize("members", [1, SIZE])
def test_it_equals_vmap(function, members, float64):
    numbers = jnp.asarray(np.random.default_rng(1).uniform(0.2, 1, (1 + members, SIZE)))
    shared, x = numbers[0], numbers[1:]
    ours = compile_batched(function, (x, shared), (True, False), "members_last")(x, shared)
    theirs = jax.vmap(function, (0, None))(x, shared)
    jax.tree.map(
        lambda a, b: np.testing.assert_allclose(a, b, rtol=1e-13, strict=True), ours, theirs
    )


@pytest.mark.parametrize("name", ["reductions", "running sums"])
def test_a_nan_spreads_within_its_member_alone(name, float64):
    x, shared = np.ones((SIZE, SIZE)), np.ones(SIZE)
    x[2, 1] = np.nan
    ours = members_last(FUNCTIONS[name], (True, False))(x, shared)
    jax.tree.map(
        np.testing.assert_array_equal, ours, jax.vmap(FUNCTIONS[name], (0, None))(x, shared)
    )


def test_its_logarithm_is_as_exact_as_numpys(float64):
    x = np.concatenate([np.geomspace(3e-308, 1e308, 100_001), np.linspace(0.5, 2, 100_001)])
    x = np.concatenate([x, 1 + np.geomspace(1e-16, 1e-3, 1001), [0, -0.0, -1, np.inf, np.nan]])
    ours = compile_batched(jnp.log, (x,), (True,), "members_last")(x)
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(ours, np.log(x), rtol=4.5e-16)


def test_its_exponential_is_as_exact_as_numpys(float64):
    x = np.concatenate([np.linspace(-708, 709, 100_001), np.linspace(-1, 1, 100_001)])
    x = np.append(x, [0, -np.inf, -1e9, 1e9, np.inf, np.nan])
    ours = compile_batched(jnp.exp, (x,), (True,), "members_last")(x)
    with np.errstate(over="ignore"):
        np.testing.assert_allclose(ours, np.exp(x), rtol=4.5e-16)
