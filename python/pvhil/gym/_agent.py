"""What an agent sees and what its action does, alike in the environment and as a tracker."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from operator import itemgetter
from typing import Any, TypeAlias

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from .._errors import InputError
from .._native import Measurement
from .._tracker import Step, TrackerFactory, copied, name_of

Array: TypeAlias = NDArray[np.float32]
Policy: TypeAlias = Callable[[Array], Any]

OBSERVATIONS = ("v", "i", "p", "dv", "di", "dp", "setpoint", "v_out", "i_out")
ACTIONS = ("absolute", "incremental")
#: The default of `max_step`, as a share of the setpoint's range.
_USUAL_STEP = 0.02
#: The observation space reaches this far past the trip limits, which a transient can pass.
_MARGIN = 2.0
#: A call that comes this many periods after the last follows one that was left out.
_LATE = 1.99


class Interface:
    """The spaces of an agent on the resolved `bench`, and its memory of the last step."""

    def __init__(
        self, bench: dict[str, Any], observe: Sequence[str], action: str, max_step: float | None
    ) -> None:
        if isinstance(observe, str) or len(observe) == 0 or not set(observe) <= set(OBSERVATIONS):
            raise InputError(
                f"observations: cannot be {observe!r}\n  fix: list some of {OBSERVATIONS}"
            )
        if action not in ACTIONS:
            raise InputError(f"action: cannot be {action!r}\n  fix: choose from {ACTIONS}")
        self.output: str = bench["tracker"]["output"]
        self._topology = bench["fake"].get("converter", {}).get("topology")
        if self.output != "duty" and not {"v_out", "i_out"}.isdisjoint(observe):
            raise InputError(
                "observations: only a converter has v_out and i_out\n"
                "  fix: leave them out, or set tracker.output to 'duty'"
            )
        device, limits = bench["device"], bench["limits"]
        self.low, self.high = {
            "voltage": (device["v_mpp_min"], device["v_mpp_max"]),
            "duty": (0.0, 1.0),
            "current": (0.0, limits["current"]),
        }[self.output]
        self.is_incremental = action == "incremental"
        if max_step is not None and not (self.is_incremental and 0 < max_step < math.inf):
            raise InputError(
                f"max_step: cannot be {max_step!r} with {action} actions\n"
                "  fix: give a number above zero, and action='incremental'"
            )
        self.max_step = max_step or _USUAL_STEP * (self.high - self.low)
        low, high = (
            (-self.max_step, self.max_step) if self.is_incremental else (self.low, self.high)
        )
        self.action_space = Box(np.float32([low]), np.float32([high]))  # type: ignore[arg-type]

        v, i, p = limits["voltage"], limits["current"], limits["power"]
        # A converter may step either quantity up many times.
        sizes = dict(zip(OBSERVATIONS, (v, i, p, v, i, p, self.high, 20 * v, 20 * i), strict=True))
        reach = np.array([_MARGIN * sizes[name] for name in observe], dtype=np.float32)
        self.observation_space = Box(-reach, reach)
        self._pick = itemgetter(*(OBSERVATIONS.index(name) for name in observe))
        self.restart(0.0, 0.0, 0.0)

    def restart(self, v: float, i: float, v_out: float) -> None:
        """Begin at `v` (V) and `i` (A), from the setpoint that would hold them without losses."""
        self._v, self._i = v, i
        setpoint = i if self.output == "current" else v
        if self.output == "duty":
            v, v_out = max(v, 1e-9), max(v_out, 1e-9)
            duties = {"boost": 1 - v / v_out, "buck": v_out / v}
            setpoint = duties.get(self._topology, v_out / (v + v_out))
        self.setpoint: float = min(max(setpoint, self.low), self.high)

    def observe(self, v: float, i: float, v_out: float, i_out: float) -> Array:
        p, last_v, last_i = v * i, self._v, self._i
        self._v, self._i = v, i
        known = v, i, p, v - last_v, i - last_i, p - last_v * last_i, self.setpoint, v_out, i_out
        return np.array(self._pick(known), np.float32, ndmin=1)

    def act(self, action: Any) -> float:
        """The setpoint that `action` asks for, kept within the action space."""
        try:
            value = float(
                action.item() if type(action) is np.ndarray else np.asarray(action).item()
            )
        except (TypeError, ValueError):
            value = math.nan
        if not math.isfinite(value):
            raise InputError(f"action: cannot be {action!r}\n  fix: give one finite number")
        if self.is_incremental:
            value = self.setpoint + min(max(value, -self.max_step), self.max_step)
        self.setpoint = self.low if value < self.low else self.high if value > self.high else value
        return self.setpoint


class PolicyTracker(TrackerFactory):
    """A policy as a tracker, which sees and acts as it did in its environment."""

    def __init__(self, policy: Policy, interface: Interface, bench: dict[str, Any]) -> None:
        if not callable(policy):
            raise InputError("policy: cannot be called\n  fix: give a function of the observation")
        self.name = name_of(policy)
        self._policy, self._interface, self._bench = policy, copy.copy(interface), bench

    def bench_keys(self) -> dict[str, Any]:
        table = self._bench["tracker"]
        return {f"tracker.{key}": table[key] for key in ("period", "output", "start")}

    def instance(self, table: dict[str, Any], cleanup: ExitStack) -> Step:
        interface, policy = copy.copy(self._interface), copied(self._policy)
        if table["output"] != interface.output:
            raise InputError(
                f"tracker.output: the policy commands a {interface.output}\n  fix: leave it out"
            )
        due = -math.inf

        def step(m: Measurement) -> float:
            nonlocal due
            if m.t > due:  # The device has just started, or has left its power limit.
                interface.restart(m.v, m.i, m.v_out or 0.0)
            due = m.t + _LATE * table["period"]
            observation = interface.observe(m.v, m.i, m.v_out or 0.0, m.i_out or 0.0)
            return interface.act(policy(observation))

        return step
