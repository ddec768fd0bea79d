"""IPOPT, through CasADi callbacks that declare their sparsity."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Protocol

import casadi as ca
import numpy as np

import cito_sym as cito
from cito_sym.checks import Array
from examples.baselines.constrained import constrained
from examples.baselines.pattern import Pattern
from examples.baselines.stated import Stated
from examples.baselines.trace import FEASIBLE, Recorder

COMMON = {"print_level": 0, "sb": "yes", "max_iter": 1_000_000, "acceptable_iter": 0, "tol": 1e-6}
EXACT = {"nlp_scaling_method": "none", "mu_init": 1e-4}
LIMITED_MEMORY = {**EXACT, "hessian_approximation": "limited-memory"}
WARM = {"warm_start_init_point": "yes"}


class Program(Protocol):
    """Minimise ``objective`` with x within ``bounds`` and ``constraints`` within ``row_bounds``.

    ``jacobian`` and ``hessian`` give the stored values of their patterns.
    """

    guess: Array
    bounds: tuple[Array, Array]
    row_bounds: tuple[Array, Array]

    @property
    def jacobian_pattern(self) -> Pattern: ...
    @property
    def hessian_pattern(self) -> Pattern: ...
    def objective(self, x: Array, /) -> float: ...
    def gradient(self, x: Array, /) -> Array: ...
    def constraints(self, x: Array, /) -> Array: ...
    def jacobian(self, x: Array, /) -> Array: ...
    def hessian(self, x: Array, weight: float, multipliers: Array, /) -> Array: ...
    def record(self, x: Array, recorder: Recorder, /) -> None: ...


def solve(problem: cito.Problem, recorder: Recorder, settings: dict[str, Any]) -> str:
    """IPOPT on ``problem.nlp()``."""
    program = Stated(problem)
    ipopt = Ipopt(constrained(program, problem), recorder, settings)
    recorder.start(program.objective(program.guess))
    return ipopt.solve({"x0": program.guess})[0]


class Ipopt:
    """A solver for one program. It records each point at which it takes the Jacobian."""

    def __init__(self, program: Program, recorder: Recorder, settings: dict[str, Any]) -> None:
        self._program, self._recorder = program, recorder
        self._callbacks: list[_Callback] = []
        count, size = program.jacobian_pattern.shape
        x, none = ca.MX.sym("x", size), ca.MX.sym("p", 0)
        f = self._call(program.objective, [x], ca.Sparsity.dense(1))
        g = self._call(program.constraints, [x], ca.Sparsity.dense(count))
        gradient = self._call(program.gradient, [x], ca.Sparsity.dense(size))
        jacobian = self._call(self._jacobian, [x], program.jacobian_pattern.sparsity)
        options = {
            "grad_f": ca.Function("grad_f", [x, none], [f, gradient]),
            "jac_g": ca.Function("jac_g", [x, none], [g, jacobian]),
            "ipopt": {**COMMON, "constr_viol_tol": FEASIBLE / count, **settings},
            "no_nlp_grad": True,
            "calc_lam_p": False,
            "print_time": False,
            "show_eval_warnings": False,
        }
        if settings.get("hessian_approximation") != "limited-memory":
            factors = [ca.MX.sym("weight"), ca.MX.sym("multipliers", count)]
            hessian = self._call(self._hessian, [x, *factors], program.hessian_pattern.sparsity)
            options["hess_lag"] = ca.Function("hess_lag", [x, none, *factors], [hessian])
        self._solver = ca.nlpsol("ipopt", "ipopt", {"x": x, "f": f, "g": g}, options)
        program.gradient(program.guess)  # builds the graphs before the clock starts

    def solve(self, start: dict[str, Any]) -> tuple[str, dict[str, Any]]:
        """IPOPT's status, and its result as the start of another solve."""
        (lower, upper), (low, high) = self._program.bounds, self._program.row_bounds
        result = self._solver(**start, lbx=lower, ubx=upper, lbg=low, ubg=high)
        for callback in self._callbacks:
            if callback.error:
                raise callback.error
        end = {f"{name}0": result[name].full().ravel() for name in ("x", "lam_x", "lam_g")}
        self._program.record(end["x0"], self._recorder)
        return self._solver.stats()["return_status"], end

    def _jacobian(self, x: Array) -> Array:
        self._program.record(x, self._recorder)
        return self._program.jacobian(x)

    def _hessian(self, x: Array, weight: Array, multipliers: Array) -> Array:
        return self._program.hessian(x, weight[0], multipliers)

    def _call(self, evaluate: Callable[..., Any], inputs: list[ca.MX], out: ca.Sparsity) -> ca.MX:
        timed = self._recorder.evaluating()(evaluate)
        self._callbacks.append(_Callback(timed, [symbol.numel() for symbol in inputs], out))
        return self._callbacks[-1](*inputs)


class _Callback(ca.Callback):
    """A NumPy function on CasADi's own buffers. An error is kept, since IPOPT would hide it."""

    def __init__(self, evaluate: Callable[..., Any], sizes: list[int], out: ca.Sparsity) -> None:
        super().__init__()
        self._evaluate, self._sizes, self._out = evaluate, sizes, out
        self.error: Exception | None = None
        self.construct("callback", {})

    def get_n_in(self) -> int:
        return len(self._sizes)

    def get_sparsity_in(self, index: int) -> ca.Sparsity:
        return ca.Sparsity.dense(self._sizes[index])

    def get_sparsity_out(self, index: int) -> ca.Sparsity:
        return self._out

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, inputs: list[memoryview], outputs: list[memoryview]) -> int:
        try:
            np.frombuffer(outputs[0])[:] = self._evaluate(*map(np.frombuffer, inputs))
        except Exception as error:
            self.error = error
        return int(self.error is not None)
