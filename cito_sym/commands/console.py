"""Messages, warnings and signals, as a command should handle them."""

from __future__ import annotations

import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import Any, TextIO

from cito_sym.errors import CitoWarning

STOPPING = ("SIGINT", "SIGTERM", "SIGHUP")


class _Output:
    """A stream that cannot end a run: not by a closed pipe, nor by a letter that it lacks."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        encoding = self._stream.encoding or "utf-8"
        self._try(self._stream.write, text.encode(encoding, "backslashreplace").decode(encoding))
        return len(text)

    def flush(self) -> None:
        self._try(self._stream.flush)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def _try(self, action: Callable[..., Any], *arguments: str) -> None:
        try:
            action(*arguments)
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), self._stream.fileno())


def complain(kind: str, message: object) -> None:
    """An error or a warning, on standard error."""
    sys.stdout.flush()
    print(f"cito-sym: {kind}: {message}", file=sys.stderr, flush=True)


@contextmanager
def console() -> Iterator[None]:
    """Forgiving streams, one-line warnings, and every stopping signal treated as Ctrl-C."""
    streams: list[Any] = [_Output(sys.stdout), _Output(sys.stderr)]
    with (
        redirect_stdout(streams[0]),
        redirect_stderr(streams[1]),
        warnings.catch_warnings(),
        _handling(signal.default_int_handler),
    ):
        warnings.simplefilter("default", CitoWarning)
        warnings.showwarning = lambda text, *_, **__: complain(
            "warning", " ".join(str(text).split())
        )
        try:
            yield
        finally:
            sys.stdout.flush()


@contextmanager
def patience() -> Iterator[threading.Event]:
    """The first stopping signal only sets the event. The next interrupts at once."""
    asked = threading.Event()

    def handle(*_: Any) -> None:
        if asked.is_set():
            raise KeyboardInterrupt
        asked.set()

    with _handling(handle):
        yield asked


@contextmanager
def _handling(handler: Callable[..., Any]) -> Iterator[None]:
    numbers = [getattr(signal, name) for name in STOPPING if hasattr(signal, name)]
    if threading.current_thread() is not threading.main_thread():
        numbers = []
    previous = {
        number: signal.signal(number, handler)
        for number in numbers
        if number.name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN  # as under nohup
    }
    try:
        yield
    finally:
        for number, old in previous.items():
            signal.signal(number, old)
