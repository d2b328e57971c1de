"""DataFrames as CSV, so that the library's one reader of tables checks them."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING

from ._errors import InputError

if TYPE_CHECKING:
    import pandas as pd

#: What a results folder and its bench.toml call weather that came as a DataFrame.
WEATHER_FILE = "weather.csv"
#: The heading of times that were durations. Their own name might state another unit.
_SECONDS = "time [s]"


def _as_frame(data: object, name: str, cure: str) -> pd.DataFrame:
    import pandas as pd

    if isinstance(data, pd.Series):
        return data.to_frame()
    if hasattr(data, "to_pandas"):  # Polars and Arrow
        data = data.to_pandas()
    if not isinstance(data, pd.DataFrame):
        raise InputError(f"{name}: cannot be a {type(data).__name__}\n  fix: {cure}")
    return data


def _times(times: pd.Index) -> tuple[str, pd.Index] | None:
    """The heading and the values of a column for `times`, if they are dates or durations."""
    import pandas as pd

    if isinstance(times, pd.PeriodIndex):
        times = times.to_timestamp()
    if isinstance(times, pd.TimedeltaIndex):
        return _SECONDS, times / pd.Timedelta(seconds=1)
    return ("time", times) if isinstance(times, pd.DatetimeIndex) else None


def _csv(frame: pd.DataFrame) -> bytes:
    # Widened, a 32-bit float is written with all of its digits.
    widened = frame.astype({name: float for name, kind in frame.dtypes.items() if kind == "f4"})
    return widened.to_csv(index=False, date_format="%Y-%m-%d %H:%M:%S.%f%z").encode()


def table_csv(data: object) -> tuple[bytes, dict[Hashable, str]]:
    """A table for an analysis, and the new headings of its times.

    Its index is a column too, if that holds times or has a name.
    """
    import pandas as pd

    frame = _as_frame(data, "data", "give a path or a DataFrame").copy(deep=False)
    renamed: dict[Hashable, str] = {}
    for name in [name for name, kind in frame.dtypes.items() if kind.kind == "m"]:
        frame[name] = pd.TimedeltaIndex(frame[name]) / pd.Timedelta(seconds=1)
        renamed[name] = f"duration {len(renamed)} [s]" if renamed else _SECONDS
    frame = frame.rename(columns=renamed)
    heading, values = _times(frame.index) or (frame.index.name, frame.index)
    if heading is not None and heading not in frame.columns:
        frame.insert(0, heading, values)
        renamed.setdefault(frame.index.name, str(heading))
    return _csv(frame), renamed


def weather_csv(weather: object) -> bytes:
    """A weather file from a DataFrame with a time index."""
    frame = _as_frame(weather, "weather", "give a DataFrame, a path or a dict of [weather]")
    times, name = _times(frame.index), frame.index.name
    # Row numbers would pass for seconds, so whole numbers count only under a name.
    if times is None and isinstance(name, str):
        times = name, frame.index
    elif times is None and frame.index.dtype.kind == "f":
        times = _SECONDS, frame.index
    if times is None:
        raise InputError(
            "weather: its index holds no times\n"
            "  fix: give it a DatetimeIndex, a TimedeltaIndex, or seconds as floats"
        )
    frame = frame.drop(columns=times[0], errors="ignore")
    frame.insert(0, *times)
    return _csv(frame)
