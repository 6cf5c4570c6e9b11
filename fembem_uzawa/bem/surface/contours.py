"""Galerkin integrals of two triangles that touch or nearly do, reduced to integrals along their edges.

S is the test triangle, with points x and edges f; T is the trial triangle, with points y and edges e. The
origin is a corner of S. The closed forms on T are sums of Ω(x) and L_e(x) with linear factors, which leaves

    ∫_S (1, x) L_e = ∫_e ∫_S (1, x)/r,
    ∫_S (2, 3x) Ω = Σ_f (x·m_f) ∫_f (1, x) Ω + Σ_e ∫_e ∫_S (1, x) c_e·(x − y)/r³,      c_e = y × t_e.

The second line is the divergence theorem for x Ω and x x Ω on S, with ∇Ω from the law of Biot and Savart.
The inner integrals over S have closed forms again. What remains is singular at single points at worst,
however thin the triangles or the gap between them. Edges through the origin drop out of the second line.
"""

from ...jit import inline, kernel, vector_kernel
from .geometry import Record
from .segments import grade
from .triangle import Triangle, View, hat_slopes, hats, single_layer, single_layer_gradient, view
from .vectors import Vector, combine, cross, dot, minus, plus_times, times

# The integrals of a function and of x times it.
Moments = tuple[float, Vector]

# The finest piece, over the width of the thinner triangle, where the integrand grows like log s ...
FINEST_UNBOUNDED = 1e-5
# ... and where it behaves like s log s. Either leaves an error below 10⁻⁷.
FINEST_BOUNDED = 3e-3
# Heights below this fraction of that width change no float32 entry.
COPLANAR = 1e-8


@inline
def _potential_moments(test: Triangle, seen: View, y: Vector) -> Moments:
    """∫_S (1, x)/r = (U, p U + Σ m ∫_f r), where p is the projection of y onto the plane of S."""
    potential, foot = single_layer(seen), plus_times(y, -seen.height, test.normal)
    return potential, plus_times(combine(seen.spans, test.outwards), potential, foot)


@inline
def _field_moments(test: Triangle, seen: View, y: Vector, c: Vector) -> Moments:
    """∫_S (1, x) c·(x − y)/r³.

    These are c·∇U and p c·∇U + (c − (c·n) n) U + Σ [h (c·n) L m − (c·m)(d L m + t ∫_f s/r)].
    """
    m, d, logs, rises = test.outwards, seen.insets, seen.logs, seen.rises
    field, upward = dot(c, single_layer_gradient(test, seen)), dot(c, test.normal)
    c0, c1, c2, lift = dot(c, m[0]), dot(c, m[1]), dot(c, m[2]), seen.height * upward
    across = (lift - c0 * d[0]) * logs[0], (lift - c1 * d[1]) * logs[1], (lift - c2 * d[2]) * logs[2]
    first = minus(combine(across, m), combine((c0 * rises[0], c1 * rises[1], c2 * rises[2]), test.tangents))
    first = plus_times(first, single_layer(seen), plus_times(c, -upward, test.normal))
    return field, plus_times(first, field, plus_times(y, -seen.height, test.normal))


@vector_kernel
def _along_trial_edge(
    rule: Record, count: int, start: Vector, tangent: Vector, test: Triangle, c: Vector
) -> tuple[Moments, Moments]:
    """∫_e of the potential's and the field's moments."""
    u = ux = uy = uz = f = fx = fy = fz = 0.0
    for k in range(count):
        y, weight = plus_times(start, rule.positions[k], tangent), rule.weights[k]
        seen = view(test, y)
        value, first = _potential_moments(test, seen, y)
        u, ux, uy, uz = (
            u + weight * value,
            ux + weight * first[0],
            uy + weight * first[1],
            uz + weight * first[2],
        )
        value, first = _field_moments(test, seen, y, c)
        f, fx, fy, fz = (
            f + weight * value,
            fx + weight * first[0],
            fy + weight * first[1],
            fz + weight * first[2],
        )
    return (u, (ux, uy, uz)), (f, (fx, fy, fz))


@vector_kernel
def _along_test_edge(rule: Record, count: int, start: Vector, tangent: Vector, trial: Triangle) -> Moments:
    """∫_f (1, x) Ω."""
    total = first = 0.0
    for k in range(count):
        angle = rule.weights[k] * view(trial, plus_times(start, rule.positions[k], tangent)).angle
        total += angle
        first += angle * rule.positions[k]
    return total, plus_times(times(total, start), first, tangent)


@inline
def _thinner_width(test: Triangle, trial: Triangle) -> float:
    return 2 * min(test.area / max(test.lengths), trial.area / max(trial.lengths))


@inline
def are_coplanar(test: Triangle, trial: Triangle) -> bool:
    highest = 0.0
    for corner in test.corners:
        highest = max(highest, abs(dot(trial.normal, minus(corner, trial.corners[0]))))
    return highest <= COPLANAR * _thinner_width(test, trial)


@kernel
def contour_integrals(
    rule: Record, test: Triangle, trial: Triangle, apex: int, flat: bool
) -> tuple[float, Vector]:
    """∫_S (Σ d L − h Ω) and ∫_S (λ Ω − h ∇λ·Σ m L). Corner `apex` of S is the origin; `flat` says that h = 0.

    If the triangles share corners, the origin has to be one of them.
    """
    width = _thinner_width(test, trial)
    height = -dot(trial.normal, trial.corners[0])
    single = angle = 0.0
    angle_first = sideways = (0.0, 0.0, 0.0)
    for e in range(3):
        start, tangent, outward = trial.corners[e], trial.tangents[e], trial.outwards[e]
        c = times(1 / trial.lengths[e], cross(start, trial.corners[(e + 1) % 3]))
        finest = FINEST_BOUNDED if flat or dot(c, c) == 0 else FINEST_UNBOUNDED
        count = grade(rule, start, tangent, trial.lengths[e], test, finest * width)
        (log, log_first), (field, field_first) = _along_trial_edge(rule, count, start, tangent, test, c)
        single += dot(outward, start) * log - dot(outward, log_first)
        sideways = plus_times(sideways, height * log + dot(trial.normal, log_first), outward)
        angle, angle_first = angle + field / 2, plus_times(angle_first, 1 / 3, field_first)
    if flat:
        return single, (0.0, 0.0, 0.0)

    f = (apex + 1) % 3
    start, tangent, inset = test.corners[f], test.tangents[f], 2 * test.area / test.lengths[f]
    count = grade(rule, start, tangent, test.lengths[f], trial, FINEST_BOUNDED * width)
    rim, rim_first = _along_test_edge(rule, count, start, tangent, trial)
    angle, angle_first = angle + inset * rim / 2, plus_times(angle_first, inset / 3, rim_first)

    slopes, lever = hat_slopes(trial), minus(angle_first, sideways)
    tilts = dot(slopes[0], lever), dot(slopes[1], lever), dot(slopes[2], lever)
    double = plus_times(tilts, angle, hats(trial, (0.0, 0.0, 0.0)))
    return single - height * angle - dot(trial.normal, angle_first), double
