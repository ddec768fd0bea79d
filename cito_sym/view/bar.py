"""A progress bar for Jupyter: one output that is updated in place, with no widgets."""

from __future__ import annotations

import math
import sys
import time
from html import escape
from typing import Any

INTERVAL = 0.25  # seconds between updates


def in_notebook() -> bool:
    """Whether this runs in a Jupyter kernel. It imports nothing."""
    ipython = sys.modules.get("IPython")
    return hasattr(ipython and ipython.get_ipython(), "kernel")


class Bar:
    """It never goes back, and is full only once it is closed as finished."""

    def __init__(self, text: str) -> None:
        from IPython.display import display

        self._share, self._shown = 0.0, -math.inf
        self._output: Any = display(self._forms(text), raw=True, display_id=True)

    def advance(self, share: float, text: str) -> None:
        """Move on to this share of the work, and show that unless it was just shown."""
        self._share = max(self._share, min(share, 0.99))
        if time.monotonic() - self._shown >= INTERVAL:
            self._show(text)

    def close(self, text: str, finished: bool) -> None:
        """Leave a last message."""
        self._share = 1.0 if finished else self._share
        self._show(text)

    def _show(self, text: str) -> None:
        self._shown = time.monotonic()
        self._output.update(self._forms(text), raw=True)

    def _forms(self, text: str) -> dict[str, str]:
        look = "width: 16em; margin-right: 1em; vertical-align: middle"
        bar = f'<progress value="{self._share:.3f}" style="{look}"></progress>'
        return {"text/plain": text, "text/html": f"<div>{bar}{escape(text)}</div>"}
