"""A fit's checkpoint: every cost that it has computed, by the point that it belongs to.

A search is deterministic. So a fit is resumed by running it again, and looking its costs up.

The file is text: the attributes of the fit as JSON, and then for each point a line with a digest
of the question, the answer as float64 in base 64, and a digest of both.
"""

import base64
import hashlib
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from limnax.calibration.search import Evaluate, Local, Vector
from limnax.errors import InputError, RunError
from limnax.io.paths import written_whole
from limnax.study.resuming import REMEDY, check_same_study


def journal_path(out: Path) -> Path:
    return out.with_name(f"{out.name}.checkpoint")


class Journal:
    def __init__(self, path: Path, attrs: Mapping[str, Any], resume: bool) -> None:
        self.path, self._attrs = path, attrs
        self._known: dict[bytes, bytes] = {}
        self._is_open = self._is_unchecked = resume and path.exists()
        if self._is_open:
            header, *lines = path.read_bytes().split(b"\n")
            try:
                check_same_study(path, json.loads(header), attrs)
            except (json.JSONDecodeError, UnicodeDecodeError, KeyError, TypeError):
                raise InputError(
                    f"{path}: this is no checkpoint. Start again with --overwrite."
                ) from None
            for fields in (line.split() for line in lines):
                if len(fields) == 3 and _digest(*fields[:2]) == fields[2]:  # else cut short
                    self._known[fields[0]] = fields[1]

    def keeping(self, evaluate: Evaluate, context: bytes) -> Evaluate:
        """`context` stands for all that the answers depend on, beside the study."""
        context = _digest(context)

        def recall_or_evaluate(fits: Sequence[int], points: Sequence[Vector]) -> list[Local]:
            keys = [
                _digest(context, b"%d" % fit, x.tobytes())
                for fit, x in zip(fits, points, strict=True)
            ]
            found = {
                i: _decoded(self._known[key], len(points[i]))
                for i, key in enumerate(keys)
                if key in self._known
            }
            if self._is_unchecked and found:
                self._check(evaluate, fits, points, found)
            if new := [i for i in range(len(keys)) if i not in found]:
                answers = evaluate([fits[i] for i in new], [points[i] for i in new])
                self._append([(keys[i], _encoded(x)) for i, x in zip(new, answers, strict=True)])
                found |= zip(new, answers, strict=True)
            return [found[i] for i in range(len(keys))]

        return recall_or_evaluate

    def _check(
        self,
        evaluate: Evaluate,
        fits: Sequence[int],
        points: Sequence[Vector],
        found: dict[int, Local],
    ) -> None:
        """Catches what no checksum covers, such as a model defined in a notebook."""
        self._is_unchecked, i = False, min(found, key=lambda i: found[i].cost)
        if not np.isclose(evaluate([fits[i]], [points[i]])[0].cost, found[i].cost, rtol=1e-7):
            raise InputError(
                f"{self.path}: the model's code has changed since this fit began. {REMEDY}"
            )

    def _append(self, entries: Sequence[tuple[bytes, bytes]]) -> None:
        try:
            if not self._is_open:
                with written_whole(self.path) as draft:
                    draft.write_text(json.dumps(self._attrs), "ascii")
                self._is_open = True
            with self.path.open("ab") as file:
                file.writelines(b"\n%s %s %s" % (*entry, _digest(*entry)) for entry in entries)
        except OSError as error:
            raise RunError(
                f"{self.path}: could not be written ({error.strerror}). Check the disk, and go on "
                "with --resume."
            ) from error


def _digest(*parts: bytes) -> bytes:
    return hashlib.sha256(b" ".join(parts)).hexdigest()[:24].encode()


def _encoded(local: Local) -> bytes:
    return base64.b64encode(
        np.concatenate([local[:2], local.gradient, local.curvature.ravel()]).astype("<f8").tobytes()
    )


def _decoded(text: bytes, size: int) -> Local:
    (cost, misfit), gradient, curvature = np.split(
        np.frombuffer(base64.b64decode(text), "<f8"), [2, 2 + size]
    )
    return Local(float(cost), float(misfit), gradient, curvature.reshape(-1, size))
