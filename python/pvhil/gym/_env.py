"""The environment: one run of the real engine an episode, and one tracker period a step."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, Literal, TypeAlias

import gymnasium
import numpy as np

from .. import _native
from .._bench import BenchLike, Keys, WeatherLike, load, with_keys, with_weather
from .._errors import InputError, TripError
from .._jobs import resolved
from .._results import RunResult
from .._tracker import TrackerFactory
from ._agent import Array, Interface, Policy, PolicyTracker
from ._random import random_shade, random_weather

Shade: TypeAlias = Sequence[Sequence[float]]
Random: TypeAlias = np.random.Generator

#: Random weather lies between these, so a device that suits both suits every episode.
_EXTREMES = {"irradiance": 1000, "temperature": 10, "profile": [{"temperature": 60, "ramp": 1}]}
#: How many episodes are drawn to size the device, where the user's function draws them.
_SIZING_DRAWS = 32


class MpptEnv(gymnasium.Env[Array, Array]):
    """An agent in the place of the simulated device's tracker.

    The reward of a step is its energy over its available energy, and 0 in the dark. An episode is
    truncated after `duration`, and terminated by a trip.

    Args:
        bench: As for `pvhil.run`. `tracker.period` is the length of a step, and `tracker.output`
            says whether the setpoint is a voltage, a duty cycle or a current.
        duration: The length of an episode, s.
        settle: The time before it, with the setpoint at `tracker.start`, s. By default about 1.
        observations: Any of `v`, `i`, `p`, their changes since the last step `dv`, `di`, `dp`,
            the last `setpoint`, `v_out` and `i_out`.
        action: "absolute" for the setpoint, or "incremental" for a change of it.
        max_step: The largest such change. By default 2 % of the setpoint's range.
        weather: As for `pvhil.run`; or "random"; or a function that is given a NumPy generator
            at each reset, and returns the weather.
        shade: A value for `array.shade`; or "random"; or such a function.
        set: Keys that override the bench's.
    """

    metadata = {"render_modes": []}

    def __init__(
        self,
        bench: BenchLike = None,
        duration: float = 10.0,
        *,
        settle: float | None = None,
        observations: Sequence[str] = ("v", "i"),
        action: Literal["absolute", "incremental"] = "absolute",
        max_step: float | None = None,
        weather: WeatherLike | Callable[[Random], WeatherLike] = None,
        shade: Shade | Literal["random"] | Callable[[Random], Shade] | None = None,
        set: Keys | None = None,
        render_mode: None = None,
    ) -> None:
        if not (
            isinstance(duration, int | float | np.integer | np.floating)
            and 0 < float(duration) < math.inf
        ):
            raise InputError(f"duration: cannot be {duration!r}\n  fix: give seconds above zero")
        if render_mode is not None:
            raise InputError(
                "render_mode: there is none\n  fix: plot `env.unwrapped.result().samples`"
            )
        self._duration, self._settle = float(duration), settle
        # Only the keys that every tracker shares apply, with a function's defaults.
        loaded = load(bench, set)
        file = loaded.file.with_tracker("agent", float, _native.Control())
        self._weather_keys = {k: v for k, v in loaded.keys.items() if k.startswith("weather.")}
        self._draw_weather: Callable[[Random], WeatherLike] | None = None
        self._draw_shade: Callable[[Random], Shade] | None = None
        if isinstance(weather, str) and weather == "random":
            self._draw_weather = lambda random: random_weather(random, duration)
        elif callable(weather):
            self._draw_weather = weather
        else:
            file = self._under(file, weather)
        if isinstance(shade, str) and shade == "random":
            array = resolved(file)["array"]
            sections = array.get("series", 1) * max(array.get("bypass_diodes", 3), 1)
            self._draw_shade = lambda random: random_shade(
                random, array.get("parallel", 1), sections
            )
        elif callable(shade):
            self._draw_shade = shade
        else:
            file = with_keys(file, {"array.shade": shade}, "shade")
        self._file = file
        if self._draw_weather or self._draw_shade:
            self._file = with_keys(file, self._sized_tables(weather), "bench")

        #: The bench with every default filled in. Its device is the same in every episode.
        self.bench = resolved(self._file)
        self._interface = Interface(self.bench, observations, action, max_step)
        self.action_space = self._interface.action_space
        self.observation_space = self._interface.observation_space
        self._steps = max(round(duration / self.bench["tracker"]["period"]), 1)
        self._episode: _native.Episode | None = None
        self._result: RunResult | None = None
        self._steps_left, self._was_tracking = 0, False

    def _sized_tables(self, weather: object) -> dict[str, Any]:
        """A device that suits every episode. Left to itself, each would size its own."""
        random = np.random.default_rng(0)
        if callable(weather) or self._draw_shade:
            files = [self._drawn(random) for _ in range(_SIZING_DRAWS)]
        else:
            files = []
        if self._draw_weather and not callable(weather):
            files.append(with_weather(self._file, _EXTREMES)[0])
        benches = [resolved(file) for file in files]
        device = dict(max(benches, key=lambda bench: bench["device"]["rated_dc_power"])["device"])
        for key, widest in (("v_mpp_min", min), ("v_mpp_max", max), ("v_dc_max", max)):
            device[key] = widest(bench["device"][key] for bench in benches)
        limits = {
            f"limits.{key}": max(bench["limits"][key] for bench in benches)
            for key in ("voltage", "current", "power")
        }
        return {"device": device, **limits}

    def _under(self, file: _native.Bench, weather: WeatherLike) -> _native.Bench:
        """`file` under `weather`, with what `set` says of the weather on top."""
        return with_keys(with_weather(file, weather)[0], self._weather_keys, "set")

    def _drawn(self, random: Random) -> _native.Bench:
        file = self._file
        if self._draw_weather:
            file = self._under(file, self._draw_weather(random))
        if self._draw_shade:
            file = with_keys(file, {"array.shade": self._draw_shade(random)}, "shade")
        return file

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Begin an episode. `seed` decides its weather, its shade and its sensors' noise."""
        super().reset(seed=seed)
        self._episode, self._result, self._steps_left = None, None, 0
        noise = {"fake.seed": int(self.np_random.integers(2**31))}
        file = with_keys(self._drawn(self.np_random), noise, "seed")
        self._episode = _native.Episode(file, self._duration, self._settle)
        t, v, i, v_out, i_out, _, _, is_tracking = self._episode.step(None)
        self._steps_left, self._was_tracking = self._steps, is_tracking
        self._interface.restart(v, i, v_out)
        return self._interface.observe(v, i, v_out, i_out), {"t": t, "tracking": is_tracking}

    def step(self, action: Array) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        """Apply `action`, and run until the device asks its tracker again."""
        if self._episode is None or self._steps_left == 0:
            raise gymnasium.error.ResetNeeded("no episode is under way\n  fix: call reset()")
        interface = self._interface
        setpoint = interface.act(action)
        try:
            t, v, i, v_out, i_out, energy, available, is_tracking = self._episode.step(setpoint)
        except TripError as trip:
            self._steps_left = 0
            return interface.observe(0.0, 0.0, 0.0, 0.0), 0.0, True, False, {"trip": str(trip)}
        self._steps_left -= 1
        if is_tracking and not self._was_tracking:  # The actions since then were ignored.
            interface.restart(v, i, v_out)
        self._was_tracking = is_tracking
        info = {"t": t, "energy": energy, "available_energy": available, "tracking": is_tracking}
        reward = energy / available if available > 0.0 else 0.0
        return interface.observe(v, i, v_out, i_out), reward, False, self._steps_left == 0, info

    def result(self) -> RunResult:
        """End the episode, and give what `pvhil.run` would: its summary, validity and samples.

        It also covers the time before the first action, which is up to one period.
        """
        if self._episode is not None:
            episode, self._episode = self._episode, None
            self._result = RunResult(episode.finish())
        if self._result is None:
            raise gymnasium.error.ResetNeeded("no episode has begun\n  fix: call reset()")
        return self._result

    def tracker(self, policy: Policy) -> TrackerFactory:
        """`policy(observation) -> action` as a `tracker` for `pvhil.run`, `test` or `sweep`."""
        return PolicyTracker(policy, self._interface, self.bench)

    def close(self) -> None:
        self._episode = None
