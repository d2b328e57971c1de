"""The Gymnasium environment."""

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from support import EXAMPLES, FAST, IDEAL

import pvhil
import pvhil.gym

CHARGER = {
    "array": {"p_mp": 300, "v_mp": 32, "series": 2},
    "tracker": {"output": "duty", "period": 0.02},
    "fake": {"source": "ideal", "converter": {"topology": "buck", "v_out": 12}},
}
EVERYTHING = ["v", "i", "p", "dv", "di", "dp", "setpoint", "v_out", "i_out"]


def make(bench=IDEAL, **options):
    return gymnasium.make("pvhil/Mppt-v0", bench=bench, **{"duration": 2, **options})


def play(env, policy, seed=1):
    steps = [env.reset(seed=seed)]
    while len(steps) == 1 or not steps[-1][3]:
        steps.append(env.step(policy(steps[-1][0])))
    return steps[1:]


def climb(observation):
    dv, dp = observation
    return 2.0 if dv * dp > 0 else -2.0


@pytest.mark.filterwarnings("ignore:.*symmetric and normalized")
@pytest.mark.parametrize(
    "options",
    [
        {"bench": None},
        {"weather": "random", "shade": "random", "action": "incremental", "observations": ["p"]},
        {"bench": CHARGER, "weather": "random", "shade": "random", "observations": EVERYTHING},
        {"bench": {**IDEAL, "tracker": {"output": "current"}}},
    ],
)
def test_it_passes_check_env_and_stays_within_its_spaces(options):
    env = make(**options)
    check_env(env.unwrapped)
    env.action_space.seed(1)
    for seed in range(3):
        for observation, reward, *_ in play(env, lambda _: env.action_space.sample(), seed):
            assert observation in env.observation_space
            assert -0.01 <= reward < 1.1


@pytest.mark.parametrize("period", [0.1, 0.0123])
def test_a_step_is_a_period_and_its_reward_is_the_curves_share(period):
    bench = {**IDEAL, "tracker": {"period": period}, "fake": {"source": "ideal", "ripple": 0}}
    env = make(bench)
    steps = play(env, lambda _: np.float32([350]))
    assert len(steps) == round(2 / period)
    times = np.array([info["t"] for *_, info in steps])
    assert times - times[0] == pytest.approx(period * np.arange(len(steps)), abs=5.1e-4)
    curve = pvhil.curve(points=2001)
    current = np.interp(350, curve.samples["v"], curve.samples["i"])
    assert steps[-1][0] == pytest.approx([350, current], rel=3e-3)
    assert steps[-1][1] == pytest.approx(350 * current / curve.p_mp, rel=3e-3)
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step([350])


@pytest.mark.parametrize("bench", [IDEAL, FAST])
def test_a_policy_acts_alike_as_a_tracker(bench):
    env = make(bench, observations=["dv", "dp"], action="incremental", settle=0)
    play(env, climb)
    played, seed = env.unwrapped.result(), int(np.random.default_rng(1).integers(2**31))
    tracker = env.unwrapped.tracker(climb)
    options = {"duration": played.duration, "settle": 0, "set": {"fake.seed": seed}}
    assert pvhil.run(bench, tracker=tracker, **options).energy == pytest.approx(
        played.energy, rel=1e-12
    )
    assert pvhil.test(EXAMPLES / "procedure.toml", bench, quick=True, tracker=tracker).valid


def test_the_seed_decides_the_weather_and_the_shade():
    env = make(weather="random", shade="random")

    def available(seed):
        return [info["available_energy"] for *_, info in play(env, lambda _: [300], seed)]

    assert available(1) == available(1) != available(2)


def test_steps_go_on_through_the_dark():
    profile = [{"hold": 1}, {"irradiance": 0, "hold": 3}, {"irradiance": 800, "hold": 6}]
    steps = play(make(weather={"profile": profile}, duration=10), lambda _: [400])
    assert len(steps) == 100
    assert (steps[35][1], steps[35][4]["tracking"]) == (0.0, False)
    assert steps[-1][1] > 0.99 and steps[-1][4]["tracking"]


def test_a_trip_terminates_the_episode():
    env = make({"fake": {"fault": {"kind": "current-sensor-open", "at": 1.5}}}, duration=5)
    env.reset(seed=1)
    while not (step := env.step([400]))[2]:
        assert not step[3]
    assert "trip" in step[4]
    assert not env.unwrapped.result().valid


@pytest.mark.parametrize(
    "options",
    [
        {"observations": ["volts"]},
        {"observations": ["v_out"]},
        {"action": "relative"},
        {"max_step": 1},
        {"duration": 0},
        {"bench": {"device": {"inputs": 2}}},
    ],
)
def test_bad_options_are_refused(options):
    with pytest.raises(pvhil.InputError):
        make(**options).reset()


@pytest.mark.parametrize("action", [[np.nan], [1, 2], "up", None])
def test_a_bad_action_is_refused(action):
    env = make().unwrapped
    env.reset()
    with pytest.raises(pvhil.InputError, match="one finite number"):
        env.step(action)


class Counting:
    def __init__(self):
        self.calls = 0

    def __call__(self, observation):
        self.calls += 1
        return [400 - self.calls]


def test_each_run_gets_its_own_copy_of_a_policy_and_the_period_that_is_set():
    policy = make().unwrapped.tracker(Counting())
    first, second = (pvhil.run(duration=2, tracker=policy).mppt_efficiency for _ in range(2))
    assert first == second
    slower = pvhil.run(duration=4, tracker=policy, set={"tracker.period": 0.5})
    assert slower.summary["dither"]["period"] == pytest.approx(0.5, rel=0.05)


def test_set_applies_on_top_of_the_weather():
    env = make(weather={"irradiance": 300}, set={"weather.temperature": 60})
    assert env.unwrapped.bench["weather"]["temperature"] == 60
