"""What a measurement ran on."""

from __future__ import annotations

import os
import platform
from importlib import metadata
from pathlib import Path
from typing import Any

from cito_sym.kernels.threads import thread_count

PACKAGES = ("cito-sym", "casadi", "numpy", "scipy", "osqp")


def describe() -> dict[str, Any]:
    """The hardware, its load over the last minute, and the versions."""
    return {
        "processor": linux_field("/proc/cpuinfo", "model name") or platform.machine(),
        "cores": os.cpu_count(),
        "threads": thread_count(),
        "load": os.getloadavg()[0],
        "system": f"{platform.system()} {platform.machine()}",
        "versions": {"Python": platform.python_version()}
        | {name: metadata.version(name) for name in PACKAGES},
    }


def in_words(machine: dict[str, Any]) -> str:
    """A description as one paragraph."""
    versions = ", ".join(f"{name} {version}" for name, version in machine["versions"].items())
    return (
        f"{machine['processor']}, {machine['cores']} cores, {machine['system']}; "
        f"{machine['threads']} threads; load average {machine['load']:.1f} at the start. "
        f"{versions}."
    )


def linux_field(path: str, name: str) -> str | None:
    """The value of ``name: value`` in a file under /proc, where there is one."""
    lines = Path(path).read_text().splitlines() if Path(path).exists() else []
    return next((line.split(":", 1)[1].strip() for line in lines if line.startswith(name)), None)
