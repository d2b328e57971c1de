"""Runs, tests, sweeps, curves and weather."""

from __future__ import annotations

import json
import math
import os
import tempfile
import types
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, TypeVar

from . import _native
from ._bench import BenchLike, Keys, LoadedBench, PathLike, WeatherLike, load, out_folder, with_keys
from ._errors import Error, InputError, InvalidResultWarning
from ._results import CurveResult, Result, RunResult, SweepResult
from ._toml import inline
from ._tracker import TrackerLike, factory_of, with_tracker
from ._worker import ProgressLike, perform

_R = TypeVar("_R", bound=Result)
_Job = Callable[[_native.Bench, _native.Control, str, Any], _native.Outcome]


def run(
    bench: BenchLike = None,
    *,
    duration: float | None = None,
    settle: float | None = None,
    tracker: TrackerLike | None = None,
    weather: WeatherLike = None,
    out: PathLike | None = None,
    virtual: bool = True,
    rate: float | None = None,
    record_rate: float | Literal["full"] | None = None,
    set: Keys | None = None,
    progress: ProgressLike = None,
) -> RunResult:
    """Emulate the bench's array under its weather, and score the device, as `pvhil run` does.

    Args:
        bench: A path, a dict of the bench file's tables, or None for the built-in 3 kW bench.
        duration: The scored time, s. By default the whole weather, or 10.
        settle: The time that runs first and is not scored, s. By default about 1.
        tracker: Called each `tracker.period` with a `Measurement`, it returns the setpoint.
            A class is made anew for each DC input, with `tracker.params` as its arguments.
        weather: A DataFrame with a time index, `poa_global`, and `temp_cell` or `temp_air`;
            or a weather file's path; or a dict that replaces [weather].
        out: A new folder for the files. Without it nothing is written.
        virtual: False runs in real time, which a real rig needs.
        rate: Ticks a second.
        record_rate: Rows of `samples` a second, or "full" for every tick.
        set: Keys that override the bench's, such as `{"tracker.step": 2}`.
        progress: Whether to show it, or a function that is given the share done.

    Raises:
        InputError: The bench or an option is wrong.
        RunError: The run broke or tripped. The error's `result` has what was measured.
    """
    options = {
        "clock": _clock(virtual),
        "duration": duration,
        "settle": settle,
        "record_rate": math.inf if record_rate == "full" else record_rate,
    }
    loaded = _load(bench, set, weather, rate)
    return _execute(_native.run, RunResult, loaded, options, tracker, out_folder(out), progress)


def test(
    procedure: PathLike,
    bench: BenchLike = None,
    *,
    quick: bool = False,
    tracker: TrackerLike | None = None,
    out: PathLike | None = None,
    resume: bool = False,
    virtual: bool = True,
    rate: float | None = None,
    set: Keys | None = None,
    progress: ProgressLike = None,
) -> Result:
    """Carry out a standard's procedure, or a TOML file of steps, as `pvhil test` does.

    `quick` shortens soaks, dwells and repeats, and the result then does not conform. `resume`
    carries on the test in `out`. Each section gets its own copy of a `tracker` that is an object.
    The other arguments are those of `run`. A failed limit raises nothing: read `passed`.
    """
    options = {
        "procedure": procedure,
        "clock": _clock(virtual),
        "quick": quick,
        "resume": resume,
        "jobs": None if tracker is None else 1,
    }
    loaded = _load(bench, set, None, rate)
    return _execute(_native.test, Result, loaded, options, tracker, out_folder(out), progress)


# Imported into a module of tests, it would otherwise be collected as one.
test.__test__ = False  # type: ignore[attr-defined]


def sweep(
    bench: BenchLike = None,
    *,
    vary: Mapping[str, Iterable[Any]] | None = None,
    seeds: int = 1,
    duration: float | None = None,
    settle: float | None = None,
    test: PathLike | None = None,
    quick: bool = False,
    rank: str | None = None,
    lowest: bool = False,
    tracker: TrackerLike | None = None,
    weather: WeatherLike = None,
    jobs: int | None = None,
    out: PathLike | None = None,
    resume: bool = False,
    keep_runs: bool = False,
    rate: float | None = None,
    record_rate: float | Literal["full"] | None = None,
    set: Keys | None = None,
    progress: ProgressLike = None,
) -> SweepResult:
    """Run every combination of the values in `vary`, and rank them, as `pvhil sweep` does.

    Each point is repeated with `seeds` seeds, and is a run or else the procedure `test`. `rank`
    names the figure to rank by, and `lowest` puts its lowest first. `jobs` runs are made at a
    time, but only one with a Python `tracker`. `resume` and `keep_runs` need `out`. The other
    arguments are those of `run`.
    """
    if test is not None and (duration, settle) != (None, None):
        raise InputError("test: a procedure has its own times\n  fix: remove duration and settle")
    if test is None and quick:
        raise InputError("quick: does nothing without `test`\n  fix: add that, or remove this")
    folder = out_folder(out)
    if folder is None and keep_runs:
        raise InputError("keep_runs: does nothing without `out`\n  fix: add that, or remove this")
    options = {
        "vary": _varied({} if vary is None else vary),
        "seeds": seeds,
        "test": test,
        "quick": quick,
        "duration": duration,
        "settle": settle,
        "rank": rank,
        "lowest": lowest,
        "jobs": jobs if tracker is None else 1,
        "resume": resume,
        "keep_runs": keep_runs,
        "record_rate": math.inf if record_rate == "full" else record_rate,
    }
    loaded = _load(bench, set, weather, rate)
    return _execute(_sweep, SweepResult, loaded, options, tracker, folder, progress)


def curve(
    bench: BenchLike = None,
    *,
    irradiance: float | None = None,
    temperature: float | None = None,
    time: float = 0.0,
    at: Sequence[float] = (),
    points: int = 501,
    out: PathLike | None = None,
    set: Keys | None = None,
) -> CurveResult:
    """The array's I-V curve, as `pvhil curve` gives it.

    `irradiance` (W/m2) and `temperature` (degrees C, of the cells) default to the weather's at
    `time` (s). The summary also gives the current at each voltage in `at`, and `samples` has
    `points` rows.
    """
    options = {"irradiance": irradiance, "temperature": temperature, "time": time}
    table = inline({**options, "at": at, "points": points})
    return CurveResult(_native.analyze("curve", [], load(bench, set).file, table, out_folder(out)))


def weather(
    bench: BenchLike = None,
    *,
    weather: WeatherLike = None,
    out: PathLike | None = None,
    set: Keys | None = None,
) -> Result:
    """What the weather holds and how it was read, as `pvhil weather` says it, without a run."""
    file = load(bench, set, weather).file
    return Result(_native.analyze("weather", [], file, "{}", out_folder(out)))


def resolve(bench: BenchLike = None, *, set: Keys | None = None) -> dict[str, Any]:
    """The checked bench as a dict of tables, with every default filled in."""
    return resolved(load(bench, set).file)


def resolved(file: _native.Bench) -> dict[str, Any]:
    def without_none(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        return {key: value for key, value in pairs if value is not None}

    tables: dict[str, Any] = json.loads(file.resolved(), object_pairs_hook=without_none)
    return tables


def _clock(virtual: bool) -> str:
    # A slip such as None must not power a rig.
    if virtual not in (True, False):
        raise InputError(f"virtual: cannot be {virtual!r}\n  fix: give True or False")
    return "virtual" if virtual else "wall"


def _load(bench: BenchLike, keys: Keys | None, sky: WeatherLike, rate: float | None) -> LoadedBench:
    loaded = load(bench, keys, sky)
    return replace(loaded, file=with_keys(loaded.file, {"realtime.rate": rate}, "rate"))


def _varied(vary: Mapping[str, Iterable[Any]]) -> list[str]:
    """As the command's `--vary` has them."""
    cure = "write {'tracker.step': [1, 2]}"
    if not isinstance(vary, Mapping):
        raise InputError(f"vary: is not a dict\n  fix: {cure}")
    for key, values in vary.items():
        if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
            raise InputError(f"vary: `{key}` has no list of values\n  fix: {cure}")

    def spelled(value: Any, key: str) -> str:
        is_word = isinstance(value, str) and value.replace("-", "").isalpha()
        is_bare = is_word and value.lstrip("-") not in ("true", "false", "inf", "nan")
        return str(value) if is_bare else inline(value, key)

    return [f"{key}={','.join(spelled(v, key) for v in values)}" for key, values in vary.items()]


def _sweep(
    file: _native.Bench, control: _native.Control, options: str, out: Path | None
) -> _native.Outcome:
    if out is not None:
        return _native.sweep(file, control, options, out)
    # A sweep keeps each run in a file until it ranks them.
    with tempfile.TemporaryDirectory(prefix="pvhil-") as scratch:
        return _native.sweep(file, control, options, scratch)


def _execute(
    job: _Job,
    kind: type[_R],
    loaded: LoadedBench,
    options: dict[str, Any],
    tracker: TrackerLike | None,
    out: Path | None,
    progress: ProgressLike,
) -> _R:
    if options.get("resume"):
        if out is None:
            raise InputError("resume: there is nothing to resume\n  fix: give its folder as `out`")
        loaded.check_resumes(out)
    table, file, control = inline(options), loaded.file, _native.Control()
    is_ours = out is not None and (options.get("resume") or not _has_files(out))
    with ExitStack() as cleanup:
        if tracker is not None:
            factory = factory_of(tracker, lends_itself=kind is RunResult)
            wanted = factory.bench_keys().items()
            file = with_keys(file, {k: v for k, v in wanted if k not in loaded.keys}, "tracker")
            file = with_tracker(file, factory, control, cleanup)
            if isinstance(tracker, types.FunctionType):
                _warn_of_shared_state(file, tracker)
        try:
            outcome = perform(lambda: job(file, control, table, out), control, progress)
        finally:
            if out is not None and is_ours and _has_files(out):
                loaded.save_weather(out)
    result = kind(outcome)
    result.folder = out
    try:
        control.raise_exception()
        outcome.raise_error()
    except Error as error:
        error.result = result
        raise
    if not all(
        point.get("valid", True) for point in result.summary.get("results", [result.summary])
    ):
        reasons = "; ".join(result.warnings) or "see its report"
        warnings.warn(f"the result is not valid: {reasons}", InvalidResultWarning, stacklevel=3)
    return result


def _has_files(folder: Path) -> bool:
    return os.access(folder, os.R_OK) and folder.is_dir() and any(folder.iterdir())


def _warn_of_shared_state(file: _native.Bench, function: types.FunctionType) -> None:
    if resolved(file)["device"]["inputs"] > 1:
        warnings.warn(
            f"all DC inputs call the one function `{function.__qualname__}`; if it keeps state, "
            "pass an object or a class, so that each has its own",
            stacklevel=4,
        )
