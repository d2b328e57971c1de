"""The extension module, which src/python implements."""

from collections.abc import Callable, Sequence
from os import PathLike
from pathlib import Path
from typing import TypeAlias, final

_Path: TypeAlias = str | PathLike[str]

__all__ = [
    "VERSION",
    "Bench",
    "Control",
    "Episode",
    "Measurement",
    "Outcome",
    "Report",
    "analyze",
    "command_line",
    "run",
    "start_command_as",
    "sweep",
    "test",
]

VERSION: str

@final
class Measurement:
    """What the device's own sensors measured just before a step."""

    def __new__(
        cls,
        t: float,
        v: float,
        i: float,
        v_out: float | None = None,
        i_out: float | None = None,
        temperature: float | None = None,
    ) -> Measurement: ...
    def __getnewargs__(
        self,
    ) -> tuple[float, float, float, float | None, float | None, float | None]: ...
    @property
    def t(self) -> float:
        """Time since the loop started, settling included, s."""
    @property
    def v(self) -> float:
        """Input voltage, V."""
    @property
    def i(self) -> float:
        """Input current, A."""
    @property
    def p(self) -> float:
        """Input power, W."""
    @property
    def v_out(self) -> float | None:
        """The converter's output voltage, V; None without a converter."""
    @property
    def i_out(self) -> float | None:
        """The converter's output current, A; None without a converter."""
    @property
    def temperature(self) -> float | None:
        """Of the device's heat sink, degrees C; None where it is not known."""

@final
class Control:
    def __new__(cls) -> Control: ...
    def request_stop(self) -> None: ...
    def raise_exception(self) -> None: ...
    def progress(self) -> tuple[float, str]: ...

@final
class Bench:
    def __new__(cls, path: _Path | None) -> Bench: ...
    def set(self, place: str, key: str, value: str) -> Bench: ...
    def with_weather(self, name: str, csv: bytes) -> Bench: ...
    def with_tracker(self, name: str, make: Callable[[str], object], control: Control) -> Bench: ...
    def resolved(self) -> str: ...

@final
class Outcome:
    @property
    def summary(self) -> str: ...
    @property
    def text(self) -> str: ...
    @property
    def report(self) -> str: ...
    @property
    def warnings(self) -> list[str]: ...
    @property
    def notes(self) -> list[str]: ...
    @property
    def folder(self) -> Path | None: ...
    @property
    def passed(self) -> bool: ...
    def raise_error(self) -> None: ...
    def columns(self) -> list[tuple[str, bytearray]]: ...

@final
class Report:
    def __new__(cls, json: str) -> Report: ...
    def tables(self) -> list[tuple[str, str]]: ...
    def page(self) -> str: ...
    def head(self) -> tuple[str, list[tuple[str, str]], list[tuple[str, str]]]: ...

@final
class Episode:
    def __new__(cls, bench: Bench, duration: float, settle: float | None) -> Episode: ...
    def step(
        self, setpoint: float | None
    ) -> tuple[float, float, float, float, float, float, float, bool]: ...
    def finish(self) -> Outcome: ...

def run(bench: Bench, control: Control, table: str, out: _Path | None) -> Outcome: ...
def test(bench: Bench, control: Control, table: str, out: _Path | None) -> Outcome: ...
def sweep(bench: Bench, control: Control, table: str, out: _Path) -> Outcome: ...
def analyze(
    kind: str,
    tables: Sequence[_Path | tuple[str, bytes]],
    bench: Bench | None,
    table: str,
    out: _Path | None,
) -> Outcome: ...
def command_line(arguments: Sequence[str]) -> int: ...
def start_command_as(interpreter: str, arguments: Sequence[str]) -> None: ...
