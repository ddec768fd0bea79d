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
        "vectors": vectors(),
        "cores": os.cpu_count(),
        "threads": thread_count(),
        "load": os.getloadavg()[0],
        "system": f"{platform.system()} {platform.machine()}",
        "versions": {"Python": platform.python_version()}
        | {name: metadata.version(name) for name in PACKAGES},
    }


def vectors() -> str | None:
    """The processor's widest x86 vector instructions, where that is known."""
    flags = (linux_field("/proc/cpuinfo", "flags") or "").split()
    return "AVX-512" if "avx512f" in flags else "AVX2" if "avx2" in flags else None


def in_words(machine: dict[str, Any]) -> str:
    """A description as one paragraph."""
    versions = ", ".join(f"{name} {version}" for name, version in machine["versions"].items())
    processor = " with ".join(filter(None, [machine["processor"], machine["vectors"]]))
    return (
        f"{processor}, {machine['cores']} cores, {machine['system']}; "
        f"{machine['threads']} threads; load average {machine['load']:.1f} at the start. "
        f"{versions}."
    )


def linux_field(path: str, name: str) -> str | None:
    """The value of ``name: value`` in a file under /proc, where there is one."""
    lines = Path(path).read_text().splitlines() if Path(path).exists() else []
    return next((line.split(":", 1)[1].strip() for line in lines if line.startswith(name)), None)
