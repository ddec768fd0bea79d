"""Turns C source into loaded libraries, through the cache."""

from __future__ import annotations

import ctypes
import functools
import hashlib
import importlib.resources
import importlib.util
import json
import os
import platform
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
import warnings
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import casadi

from cito_sym import checks
from cito_sym.cache import PRIVATE, cache_folder
from cito_sym.errors import CitoWarning, SetupError
from cito_sym.kernels.cache import find_entry, store_entry

_NO_COMPILER = "install gcc or clang, or reinstall the ziglang package"
# Without -Bsymbolic, a call to a library's own function may reach its namesake in libc.
_FLAGS = ("-shared", "-fPIC", "-fno-math-errno") + (
    "-Wl,-Bsymbolic",
    "-fno-semantic-interposition",
) * (sys.platform == "linux")
_CPU_FIELDS = ("vendor_id", "model", "cpu family", "flags", "Features", "CPU part", "isa")


@dataclass(frozen=True)
class Unit:
    """The files of one library, name to text. A tuned one is optimised for this very CPU."""

    files: Mapping[str, str]
    tuned: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "files", dict(sorted(self.files.items())))
        for name in self.files:
            if Path(name).name != name:
                raise SetupError(f"a source file needs a plain name, not {name!r}")

    def __hash__(self) -> int:
        return hash((tuple(self.files.items()), self.tuned))


@dataclass(frozen=True)
class Compiler:
    """A C compiler of the kind "system" or "zig". Its identity changes when it is upgraded."""

    kind: str
    command: tuple[str, ...]
    identity: str


_PROBE = {"probe.c": "#include <math.h>\ndouble probe(double x) { return sin(x); }\n"}
_lock = threading.Lock()
_loaded: dict[tuple[Path, Compiler, Unit], ctypes.CDLL] = {}
_seconds = 0.0


def c_source(functions: Sequence[casadi.Function], prefix: str = "") -> str:
    """C99 for the functions. They keep their names, and internal symbols get the prefix."""
    generator = casadi.CodeGenerator(prefix or "cito", {"with_header": False})
    for function in functions:
        generator.add(function)
    source = generator.dump()
    for name, sign in (
        ("fmin", "<"),
        ("fmax", ">"),
    ):  # libm's are calls, which cost more than they do
        source = source.replace(f"return {name}(x, y);", f"return x {sign} y || y != y ? x : y;")
    return source


def packaged(*names: str) -> dict[str, str]:
    """The text of hand-written files that ship with the library, by name."""
    folder = importlib.resources.files("cito_sym.codegen")
    return {name: folder.joinpath(name).read_text(encoding="utf-8") for name in names}


def find_compiler() -> Compiler:
    """The system's compiler, else zig. CITO_SYM_COMPILER forces the choice."""
    global _seconds
    choice = os.environ.get("CITO_SYM_COMPILER", "")
    if choice:
        checks.known_name(choice, ("system", "zig", "none"), "CITO_SYM_COMPILER")
    if choice == "none":
        message = "CITO_SYM_COMPILER=none now means zig, since kernels are always compiled"
        warnings.warn(message, CitoWarning, stacklevel=1)
        choice = "zig"
    with _lock:
        start = time.perf_counter()
        compiler = _first_working(choice, os.environ.get("CC", ""), os.environ.get("PATH"))
        _seconds += time.perf_counter() - start
    if compiler is None:
        cause = f"CITO_SYM_COMPILER is {choice!r}, but none such" if choice else "no C compiler"
        raise SetupError(f"{cause} works: {_NO_COMPILER}")
    return compiler


def load_libraries(units: Sequence[Unit]) -> list[ctypes.CDLL]:
    """One library for each unit. Those that the cache lacks are compiled in parallel."""
    global _seconds
    compiler = find_compiler()
    with _lock:
        start = time.perf_counter()
        folder = cache_folder()
        missing = [unit for unit in dict.fromkeys(units) if (folder, compiler, unit) not in _loaded]
        missing.sort(key=lambda unit: -sum(map(len, unit.files.values())))
        pool = ThreadPoolExecutor(_cores())
        try:
            libraries = pool.map(functools.partial(_load, folder, compiler), missing)
            for unit, library in zip(missing, libraries, strict=True):
                _loaded[folder, compiler, unit] = library
        finally:
            pool.shutdown(cancel_futures=True)
            _seconds += time.perf_counter() - start
        return [_loaded[folder, compiler, unit] for unit in units]


def compile_seconds() -> float:
    """Wall time that this process has spent finding a compiler, compiling and loading."""
    return _seconds


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


@functools.cache
def _first_working(choice: str, preferred: str, path: str | None) -> Compiler | None:
    for kind, name, arguments in _candidates(preferred):
        program = shutil.which(name, path=path)
        if program is None or choice not in ("", kind):
            continue
        command = (os.path.abspath(program), *arguments)
        try:
            version = subprocess.run([*command, "--version"], capture_output=True, input=b"").stdout
            status = os.stat(program)
            stamp = f" {status.st_mtime_ns}" if kind == "system" else ""
            compiler = Compiler(kind, command, f"{version!r} {status.st_size}{stamp}")
            _load(cache_folder(), compiler, Unit(_PROBE))
        except (OSError, SetupError):
            continue
        return compiler
    return None


def _candidates(preferred: str) -> Iterator[tuple[str, str, list[str]]]:
    try:
        words = [preferred] if os.path.isfile(preferred) else shlex.split(preferred)
    except ValueError:
        words = []
    if words:
        yield "system", words[0], words[1:]
    for name in ("cc", "gcc", "clang"):
        yield "system", name, []
    package = importlib.util.find_spec("ziglang")
    if package is not None and package.origin is not None:
        yield "zig", str(Path(package.origin).with_name("zig")), ["cc"]


@functools.cache
def _cpu_identity() -> str:
    try:
        lines = Path("/proc/cpuinfo").read_text(errors="replace").splitlines()
    except OSError:
        lines = []
    fields = sorted({line for line in lines if line.startswith(_CPU_FIELDS)})
    return "\n".join(fields) or platform.node()


def _flag_choices(compiler: Compiler, unit: Unit) -> list[tuple[str, ...]]:
    """The flags to try, best first. CITO_SYM_CPU names a processor in place of this one."""
    if not unit.tuned:
        return [(*_FLAGS, "-O1", *(["-mcpu=baseline"] if compiler.kind == "zig" else []))]
    targets = [["-march=native"], ["-mcpu=native"], []]
    if chosen := os.environ.get("CITO_SYM_CPU"):
        zig = compiler.kind == "zig"
        targets = [[f"-mcpu={chosen.replace('-', '_')}" if zig else f"-march={chosen}"]]
    return [(*_FLAGS, "-O3", *cpu) for cpu in targets]


def _load(folder: Path, compiler: Compiler, unit: Unit) -> ctypes.CDLL:
    choices = _flag_choices(compiler, unit)
    cpu = _cpu_identity() if unit.tuned else platform.machine()
    recipe = json.dumps([unit.files, compiler.command[1:], compiler.identity, choices, cpu])
    key = hashlib.sha256(recipe.encode()).hexdigest()[:32]
    try:
        library = find_entry(folder, key)
        if library is None:
            with tempfile.TemporaryDirectory(prefix="build-", dir=folder) as workspace:
                library = store_entry(folder, key, _compile(compiler, unit, Path(workspace)))
        return ctypes.CDLL(str(library))
    except OSError as error:
        raise SetupError(
            f"cannot build or load compiled code in {folder} ({error}); "
            "CITO_SYM_CACHE chooses another folder, and CC another compiler"
        ) from error


def _compile(compiler: Compiler, unit: Unit, workspace: Path) -> Path:
    for name, text in unit.files.items():
        (workspace / name).write_text(text, encoding="utf-8")
    sources = [f"./{name}" for name in unit.files if name.endswith(".c")]
    environment = {**os.environ, "TMPDIR": str(workspace)}
    if compiler.kind == "zig":
        (workspace.parent / "zig").mkdir(PRIVATE, exist_ok=True)
        environment["ZIG_GLOBAL_CACHE_DIR"] = str(workspace.parent / "zig")
        environment["ZIG_LOCAL_CACHE_DIR"] = str(workspace / "zig")
    for flags in _flag_choices(compiler, unit):
        run = subprocess.run(
            [*compiler.command, *flags, "-g0", *sources, "-o", "library.so", "-lm"],
            cwd=workspace,
            env=environment,
            input="",
            capture_output=True,
            errors="replace",
        )
        if run.returncode == 0:
            return workspace / "library.so"
        if run.returncode == -signal.SIGINT:
            raise KeyboardInterrupt
    raise SetupError(
        f"{compiler.command[0]} failed with status {run.returncode}; "
        f"CC chooses another compiler. It said:\n{(run.stderr + run.stdout)[:4000]}"
    )
