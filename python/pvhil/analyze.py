"""The standards' figures from your own data, as `pvhil analyze` gives them.

`data` is a path or a DataFrame. The options are the command's flags with `_` for `-`, such as
`voltage="Vdc"` or `max_gap=30`; `pvhil analyze mppt --help` lists them. With `out`, the report is
written into that new folder. Errors count a DataFrame's rows as lines, with the heading as line 1.
"""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any, TypeAlias

from . import _native
from ._bench import BenchLike, Keys, PathLike, load, out_folder
from ._frames import table_csv
from ._results import Result
from ._toml import inline

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["efficiency", "iv", "mppt", "rating", "waveform"]

Data: TypeAlias = "PathLike | pd.DataFrame"


def mppt(
    data: Data,
    *,
    bench: BenchLike = None,
    set: Keys | None = None,
    out: PathLike | None = None,
    **options: Any,
) -> Result:
    """MPPT efficiency and dither from time, voltage and current.

    The available power is a column, `constant_p_mp` (W), or that of the array in `bench`.
    """
    return _analyze("mppt", [data], options, out, bench, set)


def iv(
    data: Data, *, bench: BenchLike = None, out: PathLike | None = None, **options: Any
) -> Result:
    """Key points, steps and a single-diode fit of I-V curves, and checks against `bench`."""
    return _analyze("iv", [data], options, out, bench)


def waveform(
    data: Data, current_file: Data | None = None, *, out: PathLike | None = None, **options: Any
) -> Result:
    """Power, power factor and harmonics from sampled AC voltage and current."""
    tables = [data] if current_file is None else [data, current_file]
    return _analyze("waveform", tables, options, out)


def efficiency(data: Data, *, out: PathLike | None = None, **options: Any) -> Result:
    """Weighted efficiencies and the Sandia inverter model, from a table of test points."""
    return _analyze("efficiency", [data], options, out)


def rating(data: Data, *, out: PathLike | None = None, **options: Any) -> Result:
    """A system's power at Performance Test Conditions, from monitoring data."""
    return _analyze("rating", [data], options, out)


def _analyze(
    kind: str,
    tables: list[Data],
    options: dict[str, Any],
    out: PathLike | None,
    bench: BenchLike = None,
    keys: Keys | None = None,
) -> Result:
    sources: list[PathLike | tuple[str, bytes]] = []
    for data in tables:
        if isinstance(data, str | os.PathLike):
            sources.append(data)
            continue
        csv, renamed = table_csv(data)
        sources.append(("DataFrame", csv))
        if isinstance(time := options.get("time"), str):
            options = {**options, "time": renamed.get(time, time)}
    file = None if bench is None and keys is None else load(bench, keys).file
    return Result(_native.analyze(kind, sources, file, inline(options), out_folder(out)))
