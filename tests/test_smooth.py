"""The smooth building blocks, against the paper's formulas."""

import casadi as ca
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import cito_sym as cito
from cito_sym.symbolic import barriers, smooth


def blend(t):
    return 0 if t <= 0 else 1 if t >= 1 else 35 * t**4 - 84 * t**5 + 70 * t**6 - 20 * t**7


def paper_barrier(x, width):
    return np.inf if x <= 0 else (x - width) ** 4 / x**5 if x <= width else 0


def with_derivatives(formula, at):
    """The value, the Jacobian and the Jacobian's Jacobian."""
    x = ca.SX.sym("x", np.size(at))
    first = ca.jacobian(formula(x), x)
    results = ca.Function("f", [x], [formula(x), first, ca.jacobian(first, x)])(at)
    return [result.full().squeeze() for result in results]


@pytest.mark.parametrize("x", [-1, -0.01, -0.004, 0, 1e-5, 0.003, 0.0099, 0.01, 5])
def test_barriers_are_the_papers(x):
    one, *slopes = with_derivatives(lambda x: smooth.barrier(x, 0.01), x)
    two, *band_slopes = with_derivatives(lambda x: smooth.band_barrier(x, 0.01), x)
    assert one == pytest.approx(paper_barrier(x, 0.01))
    assert two == pytest.approx(paper_barrier(0.01 - x, 0.01) + paper_barrier(0.01 + x, 0.01))
    assert np.isfinite([slopes, band_slopes]).all()


@pytest.mark.parametrize("length", [0, 1.0, 3.0, 3.5, 5.0, 6.0, 1e6])
def test_clamp_and_cutoff_are_the_papers(length):
    part = blend(length / 3 - 1)
    scale, *slopes = with_derivatives(lambda x: smooth.clamp_scale(x, 3.0), length)
    assert scale * length == pytest.approx((1 - part) * length + part * 6)
    assert all(np.isfinite(slope).all() for slope in slopes)
    assert float(smooth.cutoff(length, 3.0)) == pytest.approx(1 - part)


@pytest.mark.parametrize("radius", [0, 0.04, 0.07, 1.0])
@pytest.mark.parametrize("degrees", [0, -60, 169, 173, -174, 178, 180])
def test_atan2_is_the_papers(radius, degrees):
    angle, (low, high) = np.radians(degrees), smooth.ATAN2_CUT
    fade = blend(((1 + np.cos(angle)) / 2 - low) / (high - low))
    point = radius * np.array([np.sin(angle), np.cos(angle)])
    value, *slopes = with_derivatives(lambda p: smooth.smooth_atan2(p[0], p[1]), point)
    assert value == pytest.approx(blend(radius / smooth.ATAN2_RADIUS - 1) * fade * angle)
    assert all(np.isfinite(slope).all() for slope in slopes)
    if radius == 1 and abs(degrees) < 170:
        assert value == pytest.approx(angle)


def test_smooth_norm_is_pseudo_huber():
    assert float(cito.smooth_norm(ca.DM([3, 4]), 12)) == pytest.approx(1)
    value, first, second = with_derivatives(lambda v: cito.smooth_norm(v, 0.1), np.zeros(2))
    assert value == 0 and not first.any()
    assert second == pytest.approx(10 * np.eye(2))


@pytest.mark.parametrize("angle", [0, 1e-9, 9e-5, 2e-4, 1.0, 3.1])
def test_rotation_vector_inverts_the_exponential(angle):
    vector = angle * np.array([2, -1, 2]) / 3
    matrix = Rotation.from_rotvec(vector).as_matrix().ravel("F")
    value, *slopes = with_derivatives(lambda r: cito.rotation_vector(ca.reshape(r, 3, 3)), matrix)
    assert value == pytest.approx(vector, rel=1e-10, abs=1e-20)
    assert all(np.isfinite(slope).all() for slope in slopes)


@pytest.mark.parametrize("factor", [1, 3, 10])
def test_a_widened_barrier_bears_its_load_at_the_same_gap(factor):
    stated = barriers.inequality_barrier(cito.Barriers(), 0.003, force=7.0)
    wide = barriers.Barrier(*barriers.soften(np.array(stated), factor))
    assert wide.width == pytest.approx(0.003 * factor)
    assert with_derivatives(wide.on_inequality, barriers.RESTING * 0.003)[1] == pytest.approx(-7)
