"""From a user's function, object or class to the instances that a job asks for."""

from __future__ import annotations

import copy
import json
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any, SupportsFloat, TypeAlias, TypeVar

from . import _native
from ._errors import InputError

_T = TypeVar("_T")
Step: TypeAlias = Callable[[_native.Measurement], SupportsFloat | str]
TrackerLike: TypeAlias = "Step | type[Any] | TrackerFactory"


def name_of(tracker: object) -> str:
    """What reports call a function, a class or an object."""
    name: str = getattr(tracker, "__qualname__", type(tracker).__qualname__)
    return name.rpartition("<locals>.")[2]


def copied(tracker: _T) -> _T:
    """A copy with a state of its own. A function is its own copy."""
    try:
        return copy.deepcopy(tracker)
    except (TypeError, copy.Error) as error:
        raise InputError(
            f"tracker: `{name_of(tracker)}` cannot be copied for each input, section or run: "
            f"{error}\n  fix: pass its class, or a function that calls it"
        ) from error


class TrackerFactory:
    """The base of pvhil's own kinds of tracker, which open and close their instances."""

    #: What reports call it.
    name: str

    def bench_keys(self) -> dict[str, Any]:
        """The keys of the bench file that it needs."""
        return {}

    def instance(self, table: dict[str, Any], cleanup: ExitStack) -> Step:
        """A new instance for the resolved [tracker] `table`. `cleanup` closes after the job."""
        raise NotImplementedError


class _Class(TrackerFactory):
    def __init__(self, tracker: type[Any]) -> None:
        self.name, self._class = name_of(tracker), tracker

    def instance(self, table: dict[str, Any], cleanup: ExitStack) -> Step:
        step: Step = self._class(**table.get("params", {}))
        if not callable(step):
            raise InputError(
                f"tracker: `{self.name}` cannot be called\n  fix: add __call__(self, m)"
            )
        return step


class _Callable(TrackerFactory):
    """Instances are copies, so that none starts from another's state. A function has no copy."""

    def __init__(self, tracker: Step, lends_itself: bool) -> None:
        self.name = name_of(tracker)
        self._tracker, self._lends_itself = tracker, lends_itself

    def instance(self, table: dict[str, Any], cleanup: ExitStack) -> Step:
        if table.get("params"):
            warnings.warn(
                f"tracker.params is ignored: only a class takes them, and `{self.name}` is none",
                stacklevel=1,
            )
        if self._lends_itself:
            self._lends_itself = False
            return self._tracker
        return copied(self._tracker)


def factory_of(tracker: TrackerLike, lends_itself: bool) -> TrackerFactory:
    """With `lends_itself`, an object is its own first instance."""
    if isinstance(tracker, TrackerFactory):
        return tracker
    if isinstance(tracker, type):
        return _Class(tracker)
    if callable(tracker):
        return _Callable(tracker, lends_itself)
    raise InputError(
        f"tracker: a {type(tracker).__name__} cannot be called\n"
        "  fix: give a function of one measurement, or name a built-in algorithm as in "
        "set={'tracker.algorithm': 'variable-step'}"
    )


def with_tracker(
    file: _native.Bench, factory: TrackerFactory, control: _native.Control, cleanup: ExitStack
) -> _native.Bench:
    """`file` with the factory's instances in place of its algorithm."""
    return file.with_tracker(
        factory.name, lambda table: factory.instance(json.loads(table), cleanup), control
    )
