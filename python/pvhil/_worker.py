"""Runs a job on a thread of its own, while the caller's shows progress and hears Ctrl-C."""

from __future__ import annotations

import contextvars
import ctypes
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import suppress
from typing import TypeAlias

from . import _native

#: True or False, None for "in a terminal or a notebook", or a function of the share done.
ProgressLike: TypeAlias = bool | Callable[[float], object] | None

_POLL_INTERVAL = 0.1  # s
_QUIET_TIME = 1.0  # s; a shorter job shows no progress
_STOP_TIME = 1.0  # s; a job that takes longer to stop is stuck in its tracker
_BAR = 24  # characters


class _ProgressLine:
    """One line on standard error, which is rewritten in place."""

    def __init__(self, wanted: bool | None) -> None:
        is_watched = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
        self._wanted = is_watched if wanted is None else wanted
        self._began, self._width = time.monotonic(), 0

    def show(self, share: float, message: str) -> None:
        if self._wanted and time.monotonic() - self._began >= _QUIET_TIME:
            self._write(f"[{'#' * int(_BAR * share):<{_BAR}}] {share:4.0%} {message}"[:79])

    def clear(self) -> None:
        if self._width:
            self._write("")

    def _write(self, line: str) -> None:
        print(f"\r{line:<{self._width}}", end="" if line else "\r", file=sys.stderr, flush=True)
        self._width = len(line)


def perform(
    job: Callable[[], _native.Outcome], control: _native.Control, progress: ProgressLike
) -> _native.Outcome:
    """The outcome of `job`. On any exception, Ctrl-C too, the job is stopped before it goes on."""
    future: Future[_native.Outcome] = Future()

    def work() -> None:
        try:
            future.set_result(job())
        except BaseException as error:
            future.set_exception(error)

    context = contextvars.copy_context()
    thread = threading.Thread(target=context.run, args=[work], name="pvhil", daemon=True)
    line = _ProgressLine(False if callable(progress) else progress)
    try:
        thread.start()
        while not wait([future], _POLL_INTERVAL).done:
            share, message = control.progress()
            line.show(share, message)
            if callable(progress):
                progress(share)
    except BaseException:
        control.request_stop()
        _await_stop(thread, future)
        raise
    finally:
        line.clear()
    return future.result()


def _await_stop(thread: threading.Thread, future: Future[_native.Outcome]) -> None:
    """Wait for the job to write its files. A second Ctrl-C gives the wait up."""
    with suppress(RuntimeError):  # The thread had not started.
        thread.join(_STOP_TIME)
    if thread.ident is None or future.done():
        return
    # Only the main thread hears signals, so a tracker in an endless loop has to be told.
    ctypes.pythonapi.PyThreadState_SetAsyncExc(
        ctypes.c_ulong(thread.ident), ctypes.py_object(SystemExit)
    )
    thread.join(_STOP_TIME)
    if thread.is_alive():
        print("pvhil: waiting for the tracker to return; Ctrl-C again gives up", file=sys.stderr)
    thread.join()
