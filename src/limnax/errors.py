"""The two exceptions, the helpers that word them, and the one warning."""

import difflib
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """Input that cannot be run. The message names the place, the value and the remedy."""


class RunError(RuntimeError):
    """A run that had to stop for an outside cause, such as a full disk or a lost cluster."""


@contextmanager
def located(place: object) -> Iterator[None]:
    """Prefix any `InputError` raised inside with the place that it came from."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def unknown(what: str, given: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among the known ones, with the nearest as a hint."""
    names = list(known)
    close = [name for name in names if name.lower() == str(given).lower()]
    close = close or difflib.get_close_matches(str(given), names, n=1, cutoff=0.7)
    if close:
        remedy = f"Did you mean {close[0]!r}?"
    else:
        remedy = f"Choose from: {', '.join(names)}." if names else "There are none here: remove it."
    return InputError(f"unknown {what} {given!r}. {remedy}")


def printable(text: str) -> str:
    """With control codes spelt out, so that a file's words cannot steer the terminal."""
    return re.sub("[\0-\t\v-\x1f\x7f-\x9f]", lambda code: repr(code[0])[1:-1], text)


class RunWarning(UserWarning):
    """Something that a user should know about a run, such as a filled gap or a failed member."""
