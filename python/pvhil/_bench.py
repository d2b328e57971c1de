"""From what a user passes as `bench`, `set` and `weather` to the library's bench file."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from . import _native
from ._errors import InputError
from ._frames import WEATHER_FILE, weather_csv
from ._toml import inline

if TYPE_CHECKING:
    import pandas as pd

PathLike: TypeAlias = str | os.PathLike[str]
Keys: TypeAlias = Mapping[str, Any]
BenchLike: TypeAlias = PathLike | Keys | None
WeatherLike: TypeAlias = "pd.DataFrame | PathLike | Keys | None"


def dotted(keys: Keys | None, place: str) -> dict[str, Any]:
    """`keys` with each of the bench file's tables taken apart, so that it adds to what is there."""
    if not isinstance(keys, Mapping | None):
        raise InputError(f"{place}: is not a dict\n  fix: write {{'tracker.step': 2}}")
    parts: dict[str, Any] = {}
    for key, value in (keys or {}).items():
        if isinstance(value, Mapping) and value and "." not in str(key):
            parts.update({f"{key}.{name}": inner for name, inner in value.items()})
        else:
            parts[str(key)] = value
    return parts


def with_keys(file: _native.Bench, keys: Keys, place: str) -> _native.Bench:
    """`file` with each of `keys`, such as `tracker.step`, set. Errors name `place`."""
    for key, value in keys.items():
        if value is not None:
            file = file.set(place, str(key), inline(value, str(key)))
    return file


def with_weather(file: _native.Bench, weather: WeatherLike) -> tuple[_native.Bench, bytes | None]:
    """`file` under `weather`, and the CSV that a DataFrame became."""
    if isinstance(weather, str | os.PathLike):
        weather = {"file": os.path.abspath(weather)}
    if isinstance(weather, Mapping | None):
        return with_keys(file, {"weather": weather}, "weather"), None
    csv = weather_csv(weather)
    return file.with_weather(WEATHER_FILE, csv), csv


@dataclass(frozen=True)
class LoadedBench:
    """A bench file that is not checked yet, and its weather if that came as a DataFrame."""

    file: _native.Bench
    weather_csv: bytes | None
    #: The keys that the user set, which nothing else may override.
    keys: Keys

    def save_weather(self, folder: Path) -> None:
        """Put the weather beside the folder's bench.toml, which names it."""
        if self.weather_csv is not None:
            (folder / WEATHER_FILE).write_bytes(self.weather_csv)

    def check_resumes(self, folder: Path) -> None:
        """Refuse other weather than the folder's: the bench files alone would look alike."""
        saved = folder / WEATHER_FILE
        if self.weather_csv and saved.exists() and saved.read_bytes() != self.weather_csv:
            raise InputError(
                f"{saved}: is not the weather that was given now\n"
                "  fix: resume with the same weather, or use another folder"
            )


def load(bench: BenchLike, keys: Keys | None = None, weather: WeatherLike = None) -> LoadedBench:
    """`bench` under `weather`, with `keys` set last."""
    if isinstance(bench, Mapping):
        file = with_keys(_native.Bench(None), dotted(bench, "bench"), "bench")
    elif isinstance(bench, str | os.PathLike | None):
        file = _native.Bench(bench)
    else:
        raise InputError(
            f"bench: cannot be a {type(bench).__name__}\n"
            "  fix: give a path, a dict of the bench file's tables, or None"
        )
    file, csv = with_weather(file, weather)
    keys = dotted(keys, "set")
    return LoadedBench(with_keys(file, keys, "set"), csv, keys)


def out_folder(out: PathLike | None) -> Path | None:
    """The option `out`, checked."""
    if not isinstance(out, str | os.PathLike | None) or out == "":
        raise InputError(f"out: cannot be {out!r}\n  fix: give a new folder's path, or None")
    return None if out is None else Path(out)
