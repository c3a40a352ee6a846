"""What is learnt from the blocks as they pass, so that none has to be held."""

from collections.abc import Mapping
from typing import Any

import jax
import numpy as np

from limnax.analysis.statistics import Gathered, Wanted
from limnax.engine.ensemble import Arrays
from limnax.engine.status import Status
from limnax.engine.summaries import has_time
from limnax.study.plan import Plan


class Statistics:
    """Blocks are merged in order, so the result does not depend on who ran them, or when.

    Only the pool in hand has its sums kept; earlier ones are already statistics.
    """

    def __init__(self, wanted: Mapping[str, Wanted], stored: Arrays) -> None:
        self.wanted = wanted
        self.blocks = int(stored.get("blocks", 0))
        """How many have been merged."""
        self._pool = int(stored.get("pool", 0))
        self._done: dict[str, list[Any]] = {}
        self._open: dict[str, Gathered] = {}
        for name in (name for name in stored if name.startswith("done/")):
            self._done[name.removeprefix("done/")] = list(stored[name])
        for key in wanted if self.blocks else ():
            form: Any = jax.tree.structure(Gathered.of(np.zeros(1), Wanted()))
            leaves = (stored[f"open/{key}/{i}"] for i in range(form.num_leaves))
            self._open[key] = jax.tree.unflatten(form, leaves)

    def add(self, gathered: Mapping[int, Mapping[str, Gathered]]) -> None:
        for pool, block in gathered.items():
            if pool != self._pool:
                for name, values in self._closed().items():
                    self._done.setdefault(name, []).append(values)
                self._pool, self._open = pool, {}
            for key, x in block.items():
                self._open[key] = (
                    self._open[key].merged(x, self.wanted[key]) if key in self._open else x
                )
        self.blocks += 1

    def stored(self) -> dict[str, Any]:
        done = {f"done/{name}": np.stack(values) for name, values in self._done.items()}
        leaves = {
            f"open/{key}/{i}": leaf
            for key, gathered in self._open.items()
            for i, leaf in enumerate(jax.tree.leaves(gathered))
        }
        return {"blocks": self.blocks, "pool": self._pool} | done | leaves

    def finished(self) -> dict[tuple[str, str], Any]:
        """By variable and statistic, each with pools on its first axis."""
        return {
            (key, statistic): np.stack([*self._done.get(name, ()), last])
            for name, last in self._closed().items()
            for key, _, statistic in [name.rpartition("/")]
        }

    def _closed(self) -> dict[str, Any]:
        return {
            f"{key}/{name}": values
            for key, gathered in self._open.items()
            for name, values in gathered.statistics(self.wanted[key]).items()
        }


class Extremes:
    """The members with the lowest and highest of each output, and its range at the end.

    Blocks may come in any order, and again.
    """

    def __init__(self, plan: Plan) -> None:
        self._outputs = {k: x for k, x in plan.outputs.items() if not (plan.stop and has_time(x))}
        self._best: dict[tuple[str, int], tuple[float, int]] = {}
        self.at_end: dict[str, tuple[float, float]] = {}

    def add(self, rows: range, arrays: Arrays) -> None:
        is_sound = arrays["status"] == Status.OK
        for key, output in self._outputs.items():
            values = arrays[key]
            level = values.reshape(len(rows), -1).mean(axis=1)
            known = np.flatnonzero(is_sound & np.isfinite(level))
            for sign in (1, -1) if known.size else ():
                row = known[np.argmin(sign * level[known])]
                found = sign * level[row], rows[row]
                self._best[key, sign] = min(found, self._best.get((key, sign), found))
            last = values[:, -1] if has_time(output) else values
            low, high = self.at_end.get(key, (np.nan, np.nan))
            self.at_end[key] = (
                np.fmin.reduce(last, None, initial=low),
                np.fmax.reduce(last, None, initial=high),
            )

    @property
    def members(self) -> list[int]:
        places = ((key, sign) for key in self._outputs for sign in (-1, 1))
        return [self._best[place][1] for place in places if place in self._best]
