#!/usr/bin/env python3
"""The speed of the Python package: `benches/python.py [REPEATS]`, after `pip install .[gym]`.

It prints the environment's steps a second beside CartPole-v1's, and what one call of a Python
tracker costs on top of its own time. Times are this process's processor time, and the best of the
repeats, which take turns so that both sides meet the same machine.
"""

import sys
import time
from collections.abc import Callable
from typing import Any

import gymnasium
import numpy as np

import pvhil
import pvhil.gym

STEPS = 50_000
CALLS = 200_000
#: 20 ticks a step, at the usual 10 kHz.
PERIOD = 2e-3
IDEAL = {"fake": {"source": "ideal"}, "tracker": {"period": PERIOD}}


def stepping(env: gymnasium.Env[Any, Any], actions: list[Any]) -> Callable[[], None]:
    """STEPS steps, with the resets that they need."""

    def work() -> None:
        env.reset(seed=1)
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()

    return work


def best_times(repeats: int, *works: Callable[[], object]) -> list[float]:
    """The least processor time of each of `works`, s."""

    def timed(work: Callable[[], object]) -> float:
        began = time.process_time()
        work()
        return time.process_time() - began

    return [
        min(times) for times in zip(*([*map(timed, works)] for _ in range(repeats)), strict=True)
    ]


def compare_environments(repeats: int) -> None:
    random = np.random.default_rng(1)
    ours = gymnasium.make("pvhil/Mppt-v0", bench=IDEAL, duration=10)
    voltages = list(random.uniform(395, 405, (STEPS, 1)).astype(np.float32))
    pushes = random.integers(2, size=STEPS).tolist()
    times = best_times(
        repeats, stepping(ours, voltages), stepping(gymnasium.make("CartPole-v1"), pushes)
    )
    for name, seconds in zip(("pvhil/Mppt-v0", "CartPole-v1"), times, strict=True):
        print(f"{name:<14} {STEPS / seconds:>9,.0f} steps a second")


def time_a_call(repeats: int) -> None:
    def hold(m: pvhil.Measurement) -> float:
        return 400.0

    def alone() -> None:
        m = pvhil.Measurement(0, 400, 7.5)
        for _ in range(CALLS):
            hold(m)

    def run(**options: Any) -> Callable[[], object]:
        return lambda: pvhil.run(IDEAL, duration=CALLS * PERIOD, settle=0, **options)

    # This holds the same voltage, so the two runs differ only in the calls.
    built_in = run(set={"tracker.algorithm": "fixed-voltage", "tracker.voltage": 400})
    python, rust, own = best_times(repeats, run(tracker=hold), built_in, alone)
    print(f"A call of a Python tracker: {1e6 * (python - rust - own) / CALLS:.2f} us", end="")
    print(f" on top of its own {1e6 * own / CALLS:.2f} us")


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 7
    compare_environments(count)
    time_a_call(count)
