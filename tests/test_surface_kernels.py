"""The compiled panel integrals on surfaces, against quadrature, closed forms and Green's identities."""

import numpy as np
import pytest
import surfaces
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import dblquad, quad
from surfaces import HARD, areas_and_normals, assembled, box, corners_of, inverted, moved, plate

from fembem_uzawa import elementary
from fembem_uzawa.bem.kernels import Panels
from fembem_uzawa.bem.surface import rules, segments, surface_kernels, triangle
from fembem_uzawa.bem.surface.surface_kernels import CompiledKernels

KERNELS = CompiledKernels()
ORIGIN = (0.0, 0.0, 0.0)
SLOPE = np.array([1.0, 2.0, -1.5])
SCALENE = np.array([[0.1, 0.0, 0.2], [1.0, 0.3, 0.0], [0.2, 0.8, 0.5]])

hard = pytest.mark.parametrize("make", HARD.values(), ids=HARD)
reproducible = settings(derandomize=True, deadline=None, max_examples=15)
turns = st.tuples(*[st.floats(-3, 3)] * 3)
shifts = st.tuples(*[st.floats(-1e3, 1e3)] * 3)


def gauss_points(corners, count):
    """Barycentric coordinates, points (panels, count², 3) and weights of a plain product rule."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    u, v = (grid.ravel() for grid in np.meshgrid((1 + nodes) / 2, (1 + nodes) / 2))
    hats = np.column_stack([u, (1 - u) * v, (1 - u) * (1 - v)])
    doubled = np.linalg.norm(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]), axis=1)
    return hats, hats @ corners, np.outer(doubled, np.outer(weights, weights).ravel() * (1 - u) / 4)


def affine_data(panels):
    """Normal derivative and trace of SLOPE·(x − first node)."""
    return areas_and_normals(panels)[1] @ SLOPE, (panels.points - panels.points[0]) @ SLOPE


def point_charge_data(panels):
    """Those of a function that is harmonic outside the standard box."""
    charge = np.array([0.27, 0.22, 0.24])
    gaps = corners_of(panels).mean(axis=1) - charge
    density = -(gaps * areas_and_normals(panels)[1]).sum(axis=1) / np.linalg.norm(gaps, axis=1) ** 3
    return density, 1 / np.linalg.norm(panels.points - charge, axis=1)


def test_logarithm_keeps_its_digits_at_every_size():
    ratios = np.geomspace(1e-30, 1e30, 997)
    assert_allclose([elementary.log1p_ratio(0.37 * r, 0.37) for r in ratios], np.log1p(ratios), rtol=2e-15)


def test_arctangent_keeps_its_digits_in_every_direction():
    angles = np.r_[np.linspace(-3.14, 3.14, 500), np.geomspace(1e-30, 0.1, 30)]
    assert_allclose([elementary.arctan2(3 * np.sin(a), 3 * np.cos(a)) for a in angles], angles, rtol=2e-15)


@pytest.mark.parametrize(("rule", "degree"), [(rules.DEGREE_2, 2), (rules.DEGREE_5, 5), (rules.DEGREE_7, 7)])
def test_rules_have_their_degree(rule, degree):
    factorial = np.cumprod(np.r_[1, 1:10])
    for i in range(degree + 1):
        exact = 2 * factorial[i] * factorial[degree - i] / factorial[degree + 2]
        assert rule[:, 0] ** i * rule[:, 1] ** (degree - i) @ rule[:, 3] == pytest.approx(exact, rel=1e-13)


@pytest.mark.parametrize(
    ("hats", "height"),
    [
        ((0.3, 0.3, 0.4), 0.3),
        ((0.5, 0.5, 0), -0.3),
        ((1.5, -0.5, 0), 0),
        ((1, 0.5, -0.5), 0),
        ((3, 1, -3), 1e4),
    ],
    ids=["above", "below an edge", "in line with an edge", "in the plane", "far"],
)
def test_closed_forms_match_quadrature(hats, height):
    shape = triangle.triangle_at(SCALENE, ORIGIN)
    x = hats @ SCALENE + height * np.array(shape.normal)
    values, (y,), (weights,) = gauss_points(SCALENE[None], 60)
    r = np.linalg.norm(x - y, axis=1)
    seen = triangle.view(shape, x)
    assert triangle.single_layer(seen) == pytest.approx(weights @ (1 / r), rel=1e-10)
    assert_allclose(triangle.single_layer_gradient(shape, seen), weights / r**3 @ (y - x), rtol=1e-9)
    assert_allclose(triangle.double_layers(shape, seen, x), height * weights / r**3 @ values, 1e-6, 1e-15)
    assert triangle.distance(shape, x) == pytest.approx(r.min(), rel=1e-2)
    span, _ = quad(lambda s: np.linalg.norm((1 - s) * SCALENE[0] + s * SCALENE[1] - x), 0, 1)
    assert seen.spans[0] == pytest.approx(span * shape.lengths[0], rel=1e-10)


@pytest.mark.parametrize("gap", [1, 1e-2, 1e-6])
def test_graded_rule_resolves_a_segment_that_crosses_above_two_edges(gap):
    shape = triangle.triangle_at(np.array([[0.3, -1, 0], [0.6, 1, 0], [0.3, 1, 0.0]]), ORIGIN)
    rules_in_work = np.empty(1, segments.SEGMENT_RULE)
    count = segments.grade(rules_in_work[0], (0.0, 0.0, float(gap)), (1.0, 0.0, 0.0), 1.0, shape, 1e-9)
    positions, weights = rules_in_work["positions"][0, :count], rules_in_work["weights"][0, :count]
    peak = gap / ((positions - 0.3) ** 2 + gap**2)
    assert weights @ peak == pytest.approx(np.arctan(0.7 / gap) + np.arctan(0.3 / gap), rel=1e-7)
    assert count <= 8 * (2 + 7 * np.log10(1 / gap))


@pytest.mark.parametrize("distance", [0.4, 1, 2, 3.2, 6, 11, 100])
@pytest.mark.parametrize("size", [1e-6, 0.1, 1])
def test_entries_of_separate_triangles_match_quadrature(distance, size):
    other = size * (SCALENE[::-1, ::-1] - 0.3) + SCALENE.mean(axis=0) + distance * np.array([-0.2, -0.5, 1])
    panels = Panels(np.vstack([SCALENE, other]), np.arange(6).reshape(2, 3), 1)
    single, double = assembled(KERNELS, panels)
    hats, points, weights = gauss_points(corners_of(panels), 20)
    for test, trial in (0, 1), (1, 0):
        gaps = points[test][:, None] - points[trial]
        r = np.linalg.norm(gaps, axis=2)
        products = np.outer(weights[test], weights[trial]) / (4 * np.pi)
        exact = (products * (gaps @ areas_and_normals(panels)[1][trial]) / r**3).sum(axis=0) @ hats
        assert single[test, trial] == pytest.approx((products / r).sum(), rel=2e-5, abs=0)
        error = np.abs(double[test, panels.nodes[trial]] - exact).max()
        assert error < (1e-3 if distance > 6 else 2e-5) * (products / r**2).sum()


@hard
def test_diagonal_matches_its_closed_form(make):
    panels = make()
    corners = corners_of(panels)
    sides = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2)
    logs = -np.log1p(-2 * sides / sides.sum(axis=1, keepdims=True))
    exact = areas_and_normals(panels)[0] ** 2 * (logs / sides).sum(axis=1) / (3 * np.pi)
    assert_allclose(assembled(KERNELS, panels)[0].diagonal(), exact, rtol=1e-6)


@pytest.mark.parametrize("thickness", [0.1, 1e-3])
def test_single_layer_between_the_faces_of_a_plate(thickness):
    panels = plate(4, thickness, skewed=True)
    upward = areas_and_normals(panels)[1][:, 2]
    single, _ = assembled(KERNELS, moved(panels))

    def by_difference(r, angle):
        return 8 * (1 - r * np.cos(angle)) * (1 - r * np.sin(angle)) * r / np.hypot(r, thickness)

    exact = dblquad(by_difference, 0, np.pi / 4, 0, lambda angle: 1 / np.cos(angle))[0] * 0.5**3 / (4 * np.pi)
    assert single[upward > 0.5][:, upward < -0.5].sum(dtype=float) == pytest.approx(exact, rel=1e-6)


@hard
def test_entries_are_the_sums_of_their_quarters(make):
    coarse = make()
    count = len(coarse.nodes)
    fine = surfaces.quartered(coarse)
    (single, double), (fine_single, fine_double) = assembled(KERNELS, coarse), assembled(KERNELS, fine)
    assert_allclose(fine_single.reshape(4, count, 4, count).sum(axis=(0, 2)), single, rtol=1e-4)
    hats = np.zeros((len(fine.points), len(coarse.points)))
    for corner in range(3):
        children = fine.nodes[corner * count : (corner + 1) * count]
        hats[children, coarse.nodes] = 0.5
        hats[children, coarse.nodes[:, [corner]]] = 0.5 + 0.5 * (np.arange(3) == corner)
    errors = fine_double.reshape(4, count, -1).sum(axis=0) @ hats - double
    assert (np.abs(errors).sum(axis=1) < 2e-5 * areas_and_normals(coarse)[0]).all()


def check_matrices(panels):
    single, double = assembled(KERNELS, panels)
    assert np.array_equal(single, single.T)
    assert surfaces.least_scaled_eigenvalue(single) > 1e-3
    assert surfaces.defect_of_constants(panels, double) < 2e-6
    density, trace = affine_data(panels)
    means = (single @ density - double @ trace) / areas_and_normals(panels)[0]
    assert_allclose(means, trace[panels.nodes].mean(axis=1) / 2, atol=2e-6, rtol=0)


@hard
def test_matrices_satisfy_greens_identity(make):
    check_matrices(make())


@reproducible
@given(turns, shifts, st.sampled_from([box(3), surfaces.wedge(5, 2), plate(3, 1e-3, 3, skewed=True)]))
def test_matrices_do_not_depend_on_the_position(turn, shift, panels):
    check_matrices(moved(panels, turn, shift))
    single, double = assembled(KERNELS, panels)
    moved_single, moved_double = assembled(KERNELS, moved(panels, turn, shift))
    assert_allclose(moved_single, single, rtol=5e-5)
    assert (np.abs(moved_double - double).max(axis=1) < 2e-6 * areas_and_normals(panels)[0]).all()


def test_matrices_are_right_where_most_pairs_are_distant():
    check_matrices(moved(surfaces.graded(box(10), 18)))


@pytest.mark.parametrize("panels", [moved(box(9)), moved(plate(6, 1e-3, 2, skewed=True))])
def test_update_writes_the_new_entries_only(panels):
    surfaces.check_update(KERNELS, panels)


@hard
def test_residual_vanishes_for_affine_data_in_a_cavity(make):
    wall = inverted(make())
    squares = KERNELS.residual(wall, *affine_data(wall)) / areas_and_normals(wall)[0]
    assert np.sqrt(squares.max()) < 1e-5


def test_residual_of_affine_data_on_a_body_is_their_gradient():
    panels = moved(box(12))
    areas, normals = areas_and_normals(panels)
    exact = areas * np.array([(np.cross(normals, SLOPE) ** 2).sum(axis=1), (normals @ SLOPE) ** 2])
    assert_allclose(KERNELS.residual(panels, *affine_data(panels)), exact, rtol=1e-5)


def test_residual_ignores_constants():
    panels = moved(box(3))
    assert not KERNELS.residual(panels, np.zeros(len(panels.nodes)), np.full(len(panels.points), 1e9)).any()


def test_weighted_residual_of_exterior_data_falls_like_h_cubed():
    coarse, fine = (KERNELS.residual(box(n), *point_charge_data(box(n))).sum() / n for n in (10, 20))
    assert np.log2(coarse / fine) == pytest.approx(3, abs=0.15)


def test_three_points_estimate_the_residual(monkeypatch):
    panels = box(4)
    estimate = KERNELS.residual(panels, *point_charge_data(panels))[0].sum()
    monkeypatch.setattr(surface_kernels, "RESIDUAL_RULE", rules.collapsed_gauss(20))
    assert estimate == pytest.approx(KERNELS.residual(panels, *point_charge_data(panels))[0].sum(), rel=0.2)


@reproducible
@given(turns, st.sampled_from([1e-10, 1e-6, 1e-2, 0.2]), st.sampled_from([1, 12]))
def test_potential_represents_an_affine_function_up_to_the_surface(turn, gap, cells):
    """At faces, edges and corners; outside, also in a face's plane and in line with an edge."""
    inner = np.array([[gap, 0.13, 0.31], [gap, 0.25, 0.25], [gap, gap, 0.2], [gap, gap, gap]])
    outer = np.vstack([inner * [-1, 1, 1], [[-gap, 0, 0], [-gap, 0.25, 0], [-gap, -gap, -gap]]])
    panels = moved(box(cells), turn, (0.1, 0.2, 0.3))
    x = moved(panels._replace(points=np.vstack([inner, outer])), turn, (0.1, 0.2, 0.3)).points
    inside = np.arange(len(x)) < len(inner)
    values, gradients = KERNELS.potential(panels, *affine_data(panels), x)
    assert_allclose(values, (panels.points[0] - x) @ SLOPE * inside, atol=1e-6)
    assert_allclose(gradients, np.outer(inside, -SLOPE), atol=2e-5)


@pytest.mark.parametrize("panels", [box(1), surfaces.graded(box(6), 20), surfaces.wedge(20, 2)])
@pytest.mark.parametrize("distance", [1, 10, 100, 1e4])
def test_distant_dipole_field_keeps_its_relative_accuracy(panels, distance):
    normals = areas_and_normals(panels)[1]
    density, trace = normals[:, 2], 1 + np.sin(3 * panels.points @ SLOPE)
    x = distance * np.array([-0.6, 0.3, 0.8])
    hats, y, weights = gauss_points(corners_of(panels), 12)
    gaps = x - y
    r = np.linalg.norm(gaps, axis=2)
    charges, dipoles = weights * density[:, None], weights * (trace[panels.nodes] @ hats.T)
    heights = np.einsum("pqk,pk->pq", gaps, normals)
    value = (dipoles * heights / r**3 - charges / r).sum()
    gradient = np.einsum("pq,pqk->k", charges / r**3 - 3 * dipoles * heights / r**5, gaps)
    gradient += (dipoles / r**3).sum(axis=1) @ normals
    values, gradients = KERNELS.potential(panels, density, trace, x[None])
    assert 4 * np.pi * values[0] == pytest.approx(value, rel=1e-5, abs=0)
    assert np.linalg.norm(4 * np.pi * gradients[0] - gradient) < 1e-5 * np.linalg.norm(gradient)


@pytest.mark.parametrize("panels", [box(2), moved(box(2))])
def test_potential_is_finite_on_the_surface(panels):
    corners = corners_of(panels)
    x = np.vstack([panels.points, corners[:, :2].mean(axis=1), corners.mean(axis=1)])
    values, gradients = KERNELS.potential(panels, *point_charge_data(panels), x)
    assert np.isfinite(values).all()
    assert np.isfinite(gradients).all()


def test_potential_at_a_point_does_not_depend_on_the_other_points():
    panels = box(8)
    data, x = point_charge_data(panels), np.random.default_rng(0).normal(size=(500, 3))
    together = KERNELS.potential(panels, *data, x)
    for some in slice(0), slice(1), slice(3, None, 7):
        for part, whole in zip(KERNELS.potential(panels, *data, x[some]), together, strict=True):
            assert_allclose(part, whole[some], rtol=1e-12)
