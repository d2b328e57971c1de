"""Each analysis gives the closed form from a DataFrame, and the command's result from a file."""

import os
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from support import EXAMPLES, IDEAL

import pvhil


def log():
    times = pd.date_range("2024-06-21 12:00", periods=50, freq="100ms", tz="UTC")
    return pd.DataFrame({"v": 400.0, "i": 7.0, "p_mp": 3000.0}, index=times)


def waveform():
    t = np.arange(2000) / 1e4
    wave = np.sqrt(2) * np.sin(2 * np.pi * 50 * t)
    return pd.DataFrame({"time": t, "voltage": 230 * wave, "current": 10 * wave})


def points():
    dc = np.array([5, 10, 20, 30, 50, 75, 100]) * 30.0
    return pd.DataFrame({"level": dc / 3000, "dc_power": dc, "ac_power": 0.95 * dc, "voltage": 400})


def monitoring():
    random = np.random.default_rng(1)
    g, air, wind = (random.uniform(*ends, 2000) for ends in [(600, 1100), (5, 35), (0, 6)])
    columns = {"power": g * (5 - 0.02 * air), "irradiance": g, "ambient": air, "wind": wind}
    return pd.DataFrame(columns, index=pd.date_range("2024-06-01", periods=2000, freq="10min"))


def numbers(value):
    inner = (
        value.values() if isinstance(value, dict) else value if isinstance(value, list) else None
    )
    return [value] if inner is None else [number for item in inner for number in numbers(item)]


@pytest.mark.parametrize(
    ("kind", "frame", "options", "expected"),
    [
        ("mppt", log(), {"current_scale": 0.5, "decimal": "point"}, 1400 / 3000),
        ("waveform", waveform(), {"voltage_scale": 2}, 4600),
        ("efficiency", points(), {"ac_power": "ac_power", "rated_power": 2850}, 0.95),
        ("rating", monitoring(), {"at_ambient": 30}, 4400),
    ],
)
def test_a_frame_and_its_file_give_the_closed_form(command, kind, frame, options, expected):
    result = getattr(pvhil.analyze, kind)(frame, **options)
    assert os.listdir() == []
    found = [number for number in numbers(result.summary) if isinstance(number, float)]
    assert pytest.approx(expected, rel=1e-6) in found
    frame.to_csv("data.csv", index=isinstance(frame.index, pd.DatetimeIndex), index_label="time")
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
    of_file = getattr(pvhil.analyze, kind)("data.csv", **options)
    assert of_file.summary == command("analyze", kind, "data.csv", *flags)


def test_an_iv_curve_is_read_from_a_frame_and_a_file(command):
    curve = pvhil.curve()
    assert pvhil.analyze.iv(curve.samples[["v", "i"]]).p_mp == pytest.approx(curve.p_mp, rel=1e-3)
    path = EXAMPLES / "arrays/traced-module.csv"
    result = pvhil.analyze.iv(path, at=[10], out="out")
    assert result.summary == command("analyze", "iv", path, "--at=10")
    assert os.path.exists("out/report.html")
    verdicts = [
        pvhil.analyze.iv(curve.samples, min_fill_factor=least).passed for least in (0.5, 0.95)
    ]
    assert verdicts == [True, False]


def test_a_runs_samples_are_a_log():
    run = pvhil.run(IDEAL, duration=5)
    assert pvhil.analyze.mppt(run.samples).mppt_efficiency == pytest.approx(
        run.mppt_efficiency, abs=1e-4
    )


@pytest.mark.parametrize("kind", ["mppt", "iv", "waveform", "efficiency", "rating"])
def test_every_flag_of_the_command_is_an_option(kind):
    words = [sys.executable, "-m", "pvhil", "analyze", kind, "--help"]
    flags = re.findall(r"^\s+--([a-z-]+)", subprocess.check_output(words, text=True), re.MULTILINE)
    assert len(flags) > 8
    for flag in set(flags) - {"json", "out", "bench", "set"}:
        with pytest.raises(pvhil.InputError) as raised:
            getattr(pvhil.analyze, kind)("missing.csv", **{flag.replace("-", "_"): 1})
        assert "not a known option" not in str(raised.value)


def test_a_misspelt_option_is_refused():
    with pytest.raises(pvhil.InputError, match="did you mean `date_order`"):
        pvhil.analyze.mppt(log(), date_ordr="dmy")


@pytest.mark.parametrize("options", [{}, {"time": "time_ms"}])
def test_durations_keep_their_length_whatever_their_name_says(options):
    times = pd.to_timedelta(range(0, 20001, 100), unit="ms")
    frame = pd.DataFrame({"time_ms": times, "v": 400.0, "i": 7.0, "p_mp": 3000.0})
    assert pvhil.analyze.mppt(frame, **options).summary["energy"] == pytest.approx(56000, rel=6e-3)
