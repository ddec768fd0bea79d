"""Formulas stored as plain data."""

import json
import pickle

import casadi
import numpy as np
import pytest

from cito_sym.errors import FileError, InputError
from cito_sym.kernels.compiler import c_source
from cito_sym.symbolic.graph import Graph


def through_json(graph):
    return Graph.from_data(json.loads(json.dumps(graph.to_data(), allow_nan=False)))


def every_operation(scale=2.0):
    x, y = casadi.SX.sym("x", 2), casadi.SX.sym("y")
    a, b = x[0], x[1]
    unary = "acos asin asinh atan atanh ceil cos cosh erf erfinv exp expm1 fabs floor log log1p "
    unary += "logic_not sign sin sinh sqrt tan tanh"
    binary = "atan2 copysign fmax fmin fmod hypot logic_and logic_or remainder"
    terms = [getattr(casadi, name)(a) for name in unary.split()]
    terms += [getattr(casadi, name)(a, b) for name in binary.split()]
    terms += [a + b, a - b, a * b, a / b, a**b, a**2.5, a**2, 1 / a, -a, scale * a]
    terms += [a < b, a <= b, a == b, a != b, casadi.acosh(1 + y), casadi.if_else(a > b, y, b)]
    return [x, y], [casadi.vcat(terms), casadi.gradient(casadi.sum1(casadi.vcat(terms)), x)]


@pytest.mark.parametrize("point", [([0.3, 0.7], 1.5), ([0.9, -0.2], 0.1)])
def test_values_match_the_original_function(point):
    inputs, outputs = every_operation()
    expected = casadi.Function("original", inputs, outputs)(*point)
    for got, want in zip(through_json(Graph.trace(inputs, outputs))(*point), expected, strict=True):
        np.testing.assert_array_equal(got.full(), want.full())


def test_copies_are_equal_and_generate_the_same_c():
    graph = Graph.trace(*every_operation())
    source = c_source([graph.function])
    assert b"casadi" not in pickle.dumps(graph)
    copies = through_json(graph), pickle.loads(pickle.dumps(graph)), Graph.trace(*every_operation())
    for copy in copies:
        assert (copy, hash(copy), copy.to_data()) == (graph, hash(graph), graph.to_data())
        assert c_source([copy.function]) == source
    assert graph != Graph.trace(*every_operation(scale=3.0))


def test_constants_are_exact():
    constants = [np.inf, -np.inf, np.nan, 0.1 + 0.2, 5e-324, 1.7976931348623157e308, 2.0**53]
    graph = Graph.trace([], [casadi.SX(casadi.DM(constants))])
    assert through_json(graph) == graph
    np.testing.assert_array_equal(through_json(graph)()[0].full().ravel(), constants)


def test_empty_sparse_and_symbolic_arguments():
    x, nothing = casadi.SX.sym("x", 2), casadi.SX.sym("u", 0)
    sparse = casadi.SX(3, 1)
    sparse[1] = x[0] * x[1]
    graph = through_json(Graph.trace([nothing, x], [sparse, casadi.SX(), x]))
    assert (graph.input_sizes, graph.output_sizes) == ((0, 2), (3, 0, 2))
    for empty in ([], np.zeros(0), casadi.DM(0, 1)):
        results = graph(empty, np.array([2, 3]))
        assert [result.nonzeros() for result in results] == [[0, 6, 0], [], [2, 3]]
        assert results[1].shape == (0, 1)
    z = casadi.SX.sym("z")
    slope = casadi.jacobian(graph(nothing, casadi.vertcat(z, 5))[0][1], z)
    assert float(casadi.evalf(slope)) == 5


def test_what_cannot_be_stored_is_refused():
    x = casadi.SX.sym("x")
    called = casadi.Function("called", [x], [x**2], {"never_inline": True})
    for inputs, output, message in [
        ([x], x * casadi.SX.sym("stray"), "stray"),
        ([x], called(x), "cannot be stored"),
        ([x], casadi.MX.sym("m"), "not MX"),
        ([x], None, "SX expression"),
        ([x, x], x, "distinct"),
        ([2 * x], x, "symbols"),
    ]:
        with pytest.raises(InputError, match=message):
            Graph.trace(inputs, [output])


@pytest.mark.parametrize(
    ("field", "value"),
    [
        *[("input_sizes", sizes) for sizes in (None, [-1], [1.0], [True], [10**12], [10**6] * 9)],
        *[("outputs", outputs) for outputs in ("x", [1], [[2]], [[-1]])],
        *[("instructions", [row]) for row in (1, [], [[], 0], ["call", 0], ["add", 0], ["sin", 1])],
        *[("instructions", [["const", text]]) for text in (1.0, "one", None, 10**400)],
        ("surplus", []),
    ],
)
def test_nonsense_is_refused(field, value):
    data = {"input_sizes": [1], "instructions": [["sq", 0]], "outputs": [[1]]}
    assert float(Graph.from_data(data)(3)[0]) == 9
    with pytest.raises(FileError):
        Graph.from_data(data | {field: value})
