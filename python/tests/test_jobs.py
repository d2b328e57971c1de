"""Runs, tests, sweeps and curves give what the command gives."""

import json
import os
import pickle
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import EXAMPLES, FAST, IDEAL

import pvhil


@pytest.mark.parametrize("bench", ["arrays/moving-shade.toml", "trackers/charge_controller.toml"])
def test_a_run_equals_the_commands_to_the_bit(command, bench):
    result = pvhil.run(EXAMPLES / bench, duration=3, settle=2, set={"fake.seed": 5})
    assert os.listdir() == []
    times = ["--duration", 3, "--settle", 2, "--set", "fake.seed=5"]
    assert result.summary == command("run", EXAMPLES / bench, "--virtual", *times, "--out", "out")
    pd.testing.assert_frame_equal(
        result.samples, pd.read_feather("out/samples.arrow"), check_exact=True
    )
    assert result.mppt_efficiency == result.summary["mppt_efficiency"]


def test_a_dict_is_a_bench_and_out_writes_the_commands_files(command):
    bench = {
        "array": {"p_mp": np.float32(500), "series": np.int64(2)},
        "report": {"model": 'a"\\\né'},
    }
    result = pvhil.run(bench, duration=1, rate=2000, out="out")
    assert result.available_energy == pytest.approx(1000, rel=2e-3)
    assert result.folder == Path("out")
    assert json.loads(Path("out/summary.json").read_text()) == result.summary
    assert command("run", "out/bench.toml", "--virtual", "--duration", 1) == result.summary
    assert pvhil.resolve("out/bench.toml")["report"]["model"] == 'a"\\\né'


def test_a_test_a_sweep_and_a_curve_equal_the_commands(command):
    steps = EXAMPLES / "procedure.toml"
    tested = pvhil.test(steps, FAST, quick=True)
    swept = pvhil.sweep(FAST, vary={"tracker.step": [1, 8.5]}, duration=3, seeds=2)
    curve = pvhil.curve(irradiance=800, temperature=40, at=[100, 350])
    assert os.listdir() == []
    assert tested.summary == command("test", steps, "--virtual", "--quick", "--rate", 2000)
    vary = ["--vary", "tracker.step=1,8.5", "--seeds", 2]
    assert swept.summary == command("sweep", *vary, "--duration", 3, "--rate", 2000)
    assert swept.table["tracker.step"].tolist() == [1, 8.5]
    assert curve.summary == command(
        "curve", "--irradiance", 800, "--temperature", 40, "--at", "100,350"
    )
    assert curve.samples["p"].max() == pytest.approx(curve.p_mp, rel=1e-4)


def test_a_result_shows_users_text_as_text_and_can_be_pickled():
    result = pvhil.sweep(FAST, vary={"report.model": ["<b>x</b>", "true", "a,b"]}, duration=1)
    assert result.table["report.model"].tolist() == ["<b>x</b>", "true", "a,b"]
    assert "<b>x" not in result._repr_html_()
    run = pickle.loads(pickle.dumps(pvhil.run(FAST, duration=1)))
    assert "Simulated device" in run._repr_html_()
    assert "MPPT efficiency" in repr(run)
    assert run.html().lstrip().startswith("<!DOCTYPE html>")
    assert len(run.samples) == 100
    assert all(isinstance(table, pd.DataFrame) for table in run.tables.values())


@pytest.mark.parametrize(
    ("call", "told"),
    [
        (lambda: pvhil.run({"aray": {}}), "did you mean `array`"),
        (lambda: pvhil.run({"array": {"p_mp": "3 kW"}}), "array.p_mp"),
        (lambda: pvhil.run({"array": {"p_mp": float("nan")}}), "array.p_mp"),
        (lambda: pvhil.run({"array": {"p_mp": object()}}), "array.p_mp: cannot be a object"),
        (lambda: pvhil.run({"fake": {"seed": 2**70}}), "fake.seed: is too large"),
        (lambda: pvhil.run("missing.toml"), "missing.toml"),
        (lambda: pvhil.run(3), "bench: cannot be a int"),
        (lambda: pvhil.run(duration=-1), "duration"),
        (lambda: pvhil.run(duration="long"), "duration"),
        (lambda: pvhil.run(virtual=None), "virtual"),
        (lambda: pvhil.run(tracker="perturb-observe"), "tracker.algorithm"),
        (lambda: pvhil.run({"tracker": {"algorithm": "python"}}), "tracker=f"),
        (lambda: pvhil.run(out=EXAMPLES), "never overwritten"),
        (lambda: pvhil.test("iec6289"), "iec62891"),
        (lambda: pvhil.test("iec62891", resume=True), "`out`"),
        (lambda: pvhil.sweep(vary={"tracker.step": 1}), "no list"),
        (lambda: pvhil.sweep(vary={"tracker.step": [1, -1]}), "tracker.step"),
        (lambda: pvhil.curve(irradiance=-5), "irradiance"),
    ],
)
def test_bad_input_raises_a_value_error_with_a_cure(call, told):
    with pytest.raises(pvhil.InputError, match=re.escape(told)) as raised:
        call()
    assert isinstance(raised.value, ValueError)
    assert "fix: " in str(raised.value)


def test_a_trip_raises_and_keeps_what_was_measured():
    fault = {"kind": "current-sensor-open", "at": 2}
    with pytest.raises(pvhil.TripError) as raised:
        pvhil.run({"fake": {"fault": fault}}, duration=5, settle=1)
    assert not raised.value.result.valid
    assert 0.9 < raised.value.result.duration < 5


def ramp(index, **columns):
    return pd.DataFrame({"poa_global": np.linspace(200, 1000, len(index)), **columns}, index=index)


def test_a_frame_is_weather_and_its_folder_repeats_the_run(command):
    weather = ramp(pd.date_range("2024-06-21 12:00", periods=5, freq="1500ms", tz="Asia/Kolkata"))
    weather = weather.assign(temp_cell=40.0, temp_air=10.0, ghi=1.0)
    bench = {**IDEAL, "weather": {"irradiance": 50, "temperature": 5, "speed": 2}}
    result = pvhil.run(bench, weather=weather, out="out")
    assert result.duration == pytest.approx(3)
    assert result.samples["irradiance"].mean() == pytest.approx(600, rel=1e-3)
    assert result.samples["temperature"].to_numpy() == pytest.approx(40)
    assert command("run", "out/bench.toml", "--virtual", "--out", "again") == result.summary


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2024-03-31 00:00", periods=5, freq="h", tz="Europe/Berlin"),
        pd.date_range("2024-10-27 00:00", periods=5, freq="h", tz="Europe/Berlin"),
        pd.period_range("2024-01-02", periods=5, freq="h"),
        pd.to_timedelta(range(5), unit="h"),
        np.arange(5) * 3600.0,
    ],
)
def test_any_time_index_gives_the_true_length(index):
    found = pvhil.weather(weather=ramp(index, temp_air=20.0))
    assert found.duration == 4 * 3600
    assert found.irradiation == pytest.approx(600 * 4 * 3600)
    assert found.temperature["max"] > 40


@pytest.mark.parametrize(
    ("columns", "keys"),
    [
        ({"poa": 900, "ghi": 600, "cell_temperature": 55}, {}),
        ({"effective_irradiance": 900, "ghi": 600, "module_temperature": 55, "temp_air": 10}, {}),
        ({"poa_global": 900, "poa_direct": 700, "poa_sky_diffuse": 90, "temp_cell": 55}, {}),
        ({"poa_global": 900, "effective_irradiance": 700, "temp_cell": 55, "temp_dew": 5}, {}),
        ({"poa_global": 900, "x": 55}, {"temperature_column": "x", "temperature": 25}),
        ({"poa_global": 900, "temp_dew": 5}, {"temperature": 55}),
    ],
)
def test_a_frames_columns_are_chosen_as_a_files_are(columns, keys):
    frame = pd.DataFrame(columns, index=pd.Index([0.0, 1.0], name="time [h]"))
    found = pvhil.weather({"weather": keys}, weather=frame)
    assert found.irradiation == pytest.approx(900 * 3600)
    assert found.temperature["max"] == 55


@pytest.mark.parametrize("start", ["2024-06-21 10:00", pd.Timestamp("2024-06-21 08:00Z")])
def test_a_window_follows_the_frames_clock_into_summer_time(start):
    times = pd.date_range("2024-01-01", "2024-07-01", freq="h", tz="Europe/Berlin")
    frame = pd.DataFrame({"poa_global": 10.0 * times.hour}, index=times)
    found = pvhil.weather(weather=frame, set={"weather": {"start": start, "end": "06-21 11:00"}})
    assert found.irradiation == pytest.approx(105 * 3600)


def test_a_table_in_set_adds_to_the_benchs():
    curve = pvhil.curve({"array": {"p_mp": 300, "v_mp": 32}}, set={"array": {"series": 2}})
    assert curve.summary["p_mp"] == pytest.approx(600, rel=2e-3)


def test_what_was_measured_before_a_tracker_failed_is_kept():
    with pytest.raises(pvhil.InputError, match="NaN|nan") as raised:
        pvhil.run(FAST, duration=3, settle=0, tracker=lambda m: 400 if m.t < 2 else float("nan"))
    assert raised.value.result.duration == pytest.approx(2, abs=0.2)


@pytest.mark.parametrize(
    ("weather", "told"),
    [
        (ramp(range(5)), "no times"),
        (ramp(np.arange(5.0)).rename(columns={"poa_global": "dni"}), "irradiance"),
        (ramp(np.array([0.0, 2, 1, 3])), "weather.csv"),
        (ramp(np.arange(0.0)), "weather.csv"),
        ([1, 2], "DataFrame"),
    ],
)
def test_bad_weather_is_refused(weather, told):
    with pytest.raises(pvhil.InputError, match=told):
        pvhil.run(FAST, weather=weather)


def test_a_sweep_does_not_resume_under_other_weather():
    options = {"vary": {"tracker.step": [1, 2]}, "out": "out"}
    first = pvhil.sweep(IDEAL, weather=ramp(np.arange(3.0)), **options)
    again = pvhil.sweep(IDEAL, weather=ramp(np.arange(3.0)), resume=True, **options)
    assert again.summary == first.summary
    with pytest.raises(pvhil.InputError, match="not the weather"):
        pvhil.sweep(IDEAL, weather=ramp(np.arange(3.0)) * 0.9, resume=True, **options)
