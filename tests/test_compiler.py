"""Compiling, caching and loading C."""

import ctypes
import math
import os
import shutil
import subprocess
import sys
from pathlib import Path

import casadi
import numpy as np
import pytest

from cito_sym.errors import CitoWarning, InputError, SetupError
from cito_sym.kernels import compiler
from cito_sym.kernels.compiler import Unit, c_source, find_compiler, load_libraries

SOURCE = "#include <math.h>\ndouble f(double x) { return 3 * cos(x); }\n"
UNIT = Unit({"f.c": SOURCE})
SCRIPT = f"""
import ctypes
from cito_sym.kernels.compiler import Unit, load_libraries
(library,) = load_libraries([Unit({{"f.c": {SOURCE!r}}})])
library.f.restype = ctypes.c_double
assert library.f(ctypes.c_double(0)) == 3
print(library._name)
"""


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    folder = tmp_path / "caché $(of) code"
    monkeypatch.setenv("CITO_SYM_CACHE", str(folder))
    monkeypatch.delenv("CITO_SYM_COMPILER", raising=False)
    return folder


@pytest.fixture
def wrap_compiler(tmp_path, monkeypatch):
    """Sets CC to a script that runs a line of shell, then the real compiler."""

    def wrap(line):
        script = tmp_path / "my cc"
        real = " ".join(f"'{word}'" for word in find_compiler().command)
        script.write_text(f'#!/bin/sh\n{line}\nexec {real} "$@"\n')
        script.chmod(0o700)
        monkeypatch.setenv("CC", str(script))
        return str(script)

    return wrap


def evaluate(unit, x=0.5):
    (library,) = load_libraries([unit])
    library.f.restype = ctypes.c_double
    return library.f(ctypes.c_double(x))


def load_in_processes(count=1):
    command = [sys.executable, "-c", SCRIPT]
    processes = [subprocess.Popen(command, stdout=subprocess.PIPE) for _ in range(count)]
    paths = [Path(os.fsdecode(process.communicate()[0].strip())) for process in processes]
    assert [process.returncode for process in processes] == [0] * count
    return paths


@pytest.mark.parametrize("tuned", [False, True])
def test_files_link_together_and_their_own_symbols_win(tuned):
    files = {
        "shared.h": "double nice(double);\n",
        "a.c": '#include "shared.h"\ndouble f(double x) { return nice(x); }\n',
        "b.c": "#include <math.h>\ndouble nice(double x) { return exp(x); }\n",
    }
    assert evaluate(Unit(files, tuned)) == pytest.approx(math.exp(0.5), rel=1e-15)


def test_generated_sources_are_repeatable_and_link_together():
    def source(name):
        x = casadi.SX.sym("x", 2)
        return c_source([casadi.Function(name, [x], [casadi.fmin(x**2, np.inf)])], prefix=name)

    assert source("one") == source("one")
    (library,) = load_libraries([Unit({f"{name}.c": source(name) for name in ("one", "two")})])
    x, y = np.array([2.0, -3.0]), np.zeros(2)
    arguments, results = ((ctypes.c_void_p * 1)(array.ctypes.data) for array in (x, y))
    assert library.two(arguments, results, None, None, 0) == 0
    assert y.tolist() == [4, 9]


def test_libraries_are_memoised_in_order_and_private(cache):
    other = Unit({"f.c": SOURCE.replace("3", "40")})
    before = compiler.compile_seconds()
    first, second, third = load_libraries([UNIT, other, Unit({"f.c": SOURCE})])
    assert first is third is load_libraries([UNIT])[0] is not second
    assert (evaluate(UNIT, 0), evaluate(other, 0)) == (3, 40)
    assert compiler.compile_seconds() > before
    assert all(path.stat().st_mode & 0o077 == 0 for path in [cache, *cache.glob("*/*.so")])


def test_processes_share_entries_and_rebuild_damaged_ones(cache):
    load_in_processes(2)
    (entry,) = load_in_processes()
    inode = entry.stat().st_ino
    assert load_in_processes()[0].stat().st_ino == inode
    for library in cache.glob("*/*.so"):
        library.write_bytes(library.read_bytes()[:2000])
    assert load_in_processes()[0].stat().st_size > 2000


def test_only_tuned_entries_depend_on_the_cpu(monkeypatch):
    units = [UNIT, Unit(UNIT.files, tuned=True)]
    here = load_libraries(units)
    monkeypatch.setattr(compiler, "_loaded", {})
    monkeypatch.setattr(compiler, "_cpu_identity", lambda: "another CPU")
    there = load_libraries(units)
    assert [a._name == b._name for a, b in zip(here, there, strict=True)] == [True, False]


@pytest.mark.parametrize("fault", ["shared", "foreign", "file"])
def test_an_unfit_cache_is_avoided(cache, monkeypatch, fault):
    if fault == "file":
        cache.touch()
    else:
        cache.mkdir()
        cache.chmod(0o777 if fault == "shared" else 0o700)
    if fault == "foreign":
        monkeypatch.setattr(os, "geteuid", lambda: cache.stat().st_uid + 1)
    with pytest.warns(CitoWarning, match="CITO_SYM_CACHE"):
        assert evaluate(UNIT, 0) == 3
    assert not list(cache.glob("*"))


def test_a_failure_carries_the_compilers_message(cache):
    with pytest.raises(SetupError, match="no_such_name"):
        load_libraries([Unit({"f.c": "int f(void) { return no_such_name; }"})])
    assert not list(cache.glob("build-*"))


def test_an_interrupt_leaves_nothing(cache, wrap_compiler):
    stop = "import os, signal; signal.signal(2, signal.SIG_DFL); os.kill(os.getpid(), 2)"
    wrap_compiler(f"[ -f f.c ] && echo half > library.so && exec '{sys.executable}' -c '{stop}'")
    find_compiler()
    before = set(cache.rglob("*"))
    with pytest.raises(KeyboardInterrupt):
        load_libraries([UNIT])
    assert set(cache.rglob("*")) == before


def test_cc_comes_first_and_need_not_know_the_native_cpu(wrap_compiler):
    script = wrap_compiler('case "$*" in *=native*) exit 1;; esac')
    assert find_compiler().command == (script,)
    assert evaluate(Unit(UNIT.files, tuned=True), 0) == 3


def test_a_broken_compiler_is_passed_over(monkeypatch):
    monkeypatch.delenv("CC", raising=False)
    working = find_compiler()
    monkeypatch.setenv("CC", shutil.which("true"))
    assert find_compiler() == working


def test_zig_steps_in_and_keeps_its_cache_in_ours(cache, tmp_path, monkeypatch):
    monkeypatch.delenv("CC", raising=False)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert find_compiler().kind == "zig"
    assert evaluate(UNIT, 0) == evaluate(Unit(UNIT.files, tuned=True), 0) == 3
    assert any((cache / "zig").iterdir())
    monkeypatch.setenv("CITO_SYM_COMPILER", "system")
    with pytest.raises(SetupError, match="CITO_SYM_COMPILER"):
        find_compiler()


def test_none_means_zig_with_a_warning(monkeypatch):
    monkeypatch.setenv("CITO_SYM_COMPILER", "none")
    with pytest.warns(CitoWarning, match="CITO_SYM_COMPILER=none.*zig"):
        assert find_compiler().kind == "zig"
        assert evaluate(UNIT, 0) == 3


def test_without_any_compiler_the_mend_is_named(monkeypatch, tmp_path):
    monkeypatch.delenv("CC", raising=False)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setitem(sys.modules, "ziglang", None)
    with pytest.raises(SetupError, match=r"no C compiler.*ziglang"):
        load_libraries([UNIT])


def test_an_unknown_compiler_is_refused(monkeypatch):
    monkeypatch.setenv("CITO_SYM_COMPILER", "gfortran")
    with pytest.raises(InputError, match="'zig'"):
        find_compiler()


def test_packaged_files_are_found():
    checkout = Path(__file__).parents[1] / "codegen" / "__init__.py"
    assert compiler.packaged("__init__.py") == {"__init__.py": checkout.read_text()}
