"""The cycles round one equilibrium, at fixed parameter values."""

from collections.abc import Iterator
from contextlib import suppress

from epilib._bifurcation.branch import branch
from epilib._errors import ModelError, SolverError
from epilib._model import Model
from epilib._orbits.family import cycle_branch
from epilib._orbits.limit_cycle import LimitCycle, distinct, finely
from epilib._orbits.plane import is_planar
from epilib._orbits.record import Record
from epilib._orbits.return_map import surrounding_cycles
from epilib._orbits.seeding import attracting_cycles
from epilib._stability.equilibrium import Equilibrium, system_of


def limit_cycles(centre: Equilibrium) -> list[LimitCycle]:
    """Return the cycles round an equilibrium, stable and unstable, innermost first.

    In a planar model they are the fixed points of a return map, and two that nearly coincide can
    be missed. In any other they are those that grow from the equilibrium's leading oscillation,
    and the one that runs from beside it reach.

    Parameters
    ----------
    centre : Equilibrium

    Returns
    -------
    list of LimitCycle

    Examples
    --------
    >>> model = epi.Model("x' = x*(x**2 + y**2 - 4) - y \\n y' = y*(x**2 + y**2 - 4) + x")
    >>> epi.limit_cycles(epi.equilibrium(model, {"x": 0, "y": 0}))
    [Unstable cycle of period 6.2832
    x from -2 to 2
    y from -2 to 2]
    """
    if not isinstance(centre, Equilibrium):
        raise ModelError("expected an equilibrium, from equilibrium(model, near, parameters)")
    if is_planar(centre):
        return [*map(finely, surrounding_cycles(centre))]
    if system_of(centre).form.empty:
        raise ModelError("cycles cannot be sought while a compartment is held empty")
    found = list(_by_damping(centre))
    return [*map(finely, distinct([*found, *attracting_cycles(centre, found)]))]


def _by_damping(rest: Equilibrium) -> Iterator[LimitCycle]:
    """Damp or excite the equilibrium until it has a Hopf point, and follow the cycles back."""
    if not (turning := rest.roots[rest.roots.imag > 0]).size:
        return
    root, model = turning[0], rest.model
    name = "pull" + "x" * max(map(len, (*model.variables, *model.parameters)))
    damped = _damped(rest, name, float(abs(root)))
    # A definition's own weight, 1 + pull, has to stay positive.
    least = -3.0 if len(model.states) == len(system_of(rest).form.names) else -0.9
    with suppress(SolverError):
        ends = 0, 3 if root.real > 0 else least
        points = branch(damped, name, ends, rest.state, rest.parameters).bifurcations
        for point in [each for each in points if each.frequency][:1]:
            reach = 3 * abs(point.value) + 0.01
            span = max(least, point.value - reach), point.value + reach
            for cycle in cycle_branch(point, name, span).at(0):
                if found := Record.of_path(model, rest.parameters, cycle.path).cycle(cycle.period):
                    yield found


def _damped(rest: Equilibrium, name: str, rate: float) -> Model:
    """Return the model with a pull towards the equilibrium, which keeps every conserved total."""
    model, system = rest.model, system_of(rest)
    names, (kept, basis) = system.form.names, system.reduction
    lines = []
    pulls = {
        variable: " + ".join(
            f"({weight!r})*({names[k]} - ({rest.state[names[k]]!r}))"
            for k, weight in zip(kept, row.tolist(), strict=True)
            if weight
        )
        for variable, row in zip(names, basis, strict=False)
    }
    for statement in model._statements:
        pull = pulls.get(str(statement.names[0])) if statement.kind != "flow" else None
        if not pull:
            lines.append(statement.spelling)
        elif statement.kind == "rate":
            lines.append(
                f"{statement.names[0]}' = ({statement.formula}) - {name}*{rate!r}*({pull})"
            )
        else:
            level = rest.state[str(statement.names[0])]
            lines.append(
                f"{statement.names[0]} = (({statement.formula}) + {name}*({level!r}))/(1 + {name})"
            )
    lines += [f"{x} -> : {name}*{rate!r}*({pulls[x]})" for x in model.compartments if pulls[x]]
    return Model("\n".join(lines))
