"""What repeats when: the forcing's period, an orbit's least period, and its double."""

from dataclasses import replace

import numpy as np

from epilib._inputs import Array
from epilib._orbits.collocation import Frame
from epilib._orbits.mesh import Mesh
from epilib._orbits.profile import Profile
from epilib._orbits.refinement import solved

MOST_TURNS = 16


def forcing_repeats(profile: Profile, period: float, parameters: Array, since: float = 0) -> bool:
    """Say whether the formulas repeat after a period, both from time 0 and from a later time."""
    equations, count = profile.equations, 997
    if not equations.forced:
        return True
    points = np.resize(profile.points, (count, profile.points.shape[1]))
    points += 0.1 * (abs(points).max(axis=0) + (points == 0).all(axis=0))
    points[:, -1] = profile.period * (np.arange(count) + 0.382) / count

    def formulas(shift: float) -> Array:
        later = points + np.eye(points.shape[1])[-1] * shift
        return np.hstack([f(later, parameters) for f in (equations.formulas, equations.outputs)])

    first = np.nan_to_num(formulas(0))
    shifts = period * np.array([1, max(1, since // period)])
    allowed = 1e-6 * abs(first).max(axis=0)
    return all((abs(np.nan_to_num(formulas(each)) - first) <= allowed).all() for each in shifts)


def first_part(profile: Profile, parts: int) -> Profile:
    """Return the first of some equal parts of a turn, as a whole turn."""
    edges = parts * profile.mesh.edges
    mesh = Mesh(np.append(edges[edges < 1 - 1e-6], 1))
    coordinates = profile.mesh.at(profile.coordinates, mesh.nodes / parts)
    return replace(profile, mesh=mesh, coordinates=coordinates, period=profile.period / parts)


def twice(profile: Profile) -> Profile:
    """Return two turns as one."""
    mesh = Mesh(np.append(profile.mesh.edges, 1 + profile.mesh.edges[1:]) / 2)
    coordinates = np.tile(profile.coordinates, (2, 1))
    return replace(profile, mesh=mesh, coordinates=coordinates, period=2 * profile.period)


def with_least_period(profile: Profile) -> Profile:
    """Return one turn of an orbit that may make several. A constant one is left as it is."""
    mesh, allowed = profile.mesh, 1e-5 * profile.swing * profile.sizes
    for parts in range(4 * MOST_TURNS, 1, -1) if profile.swing > 1e-9 else ():
        later = mesh.at(profile.coordinates, mesh.nodes + 1 / parts)
        if (abs(later - profile.coordinates) < allowed).all() and forcing_repeats(
            profile, profile.period / parts, profile.parameters
        ):
            return solved(first_part(profile, parts), Frame(profile.sizes)) or profile
    return profile
