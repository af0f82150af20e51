"""Epidemic models written as text: simulation, stability and bifurcations, with delays.

The names in ``__all__`` are the public interface. Modules with a leading underscore are not.
"""

from epilib._bifurcation.branch import Branch, branch
from epilib._bifurcation.points import Bifurcation, Curve
from epilib._claims.evidence import Evidence, close, differs, holds, identical
from epilib._claims.record import ClaimError, Claims, equation_labels
from epilib._display import show, table
from epilib._errors import ModelError, ModelWarning, SolverError
from epilib._explorers.explorer import Explorer, explore
from epilib._figures import colour, figure, phase_portrait
from epilib._model import Flow, Model
from epilib._orbits.around import limit_cycles
from epilib._orbits.family import CycleBifurcation, CycleBranch, cycle_branch
from epilib._orbits.from_run import orbit
from epilib._orbits.limit_cycle import LimitCycle
from epilib._orbits.plane import manifolds
from epilib._orbits.settling import Cycle
from epilib._proofs.enclosure import Enclosure, enclose
from epilib._proofs.signs import positive
from epilib._runs import Event, Run, Runs
from epilib._simulation import simulate, sweep
from epilib._stability.equilibrium import Equilibrium, equilibria, equilibrium
from epilib._stability.reproduction import next_generation, r0
from epilib._stability.symbolic import SymbolicEquilibrium, characteristic, jacobian
from epilib._text.typeset import latex

__all__ = [
    "Bifurcation",
    "Branch",
    "ClaimError",
    "Claims",
    "Curve",
    "Cycle",
    "CycleBifurcation",
    "CycleBranch",
    "Enclosure",
    "Equilibrium",
    "Event",
    "Evidence",
    "Explorer",
    "Flow",
    "LimitCycle",
    "Model",
    "ModelError",
    "ModelWarning",
    "Run",
    "Runs",
    "SolverError",
    "SymbolicEquilibrium",
    "branch",
    "characteristic",
    "close",
    "colour",
    "cycle_branch",
    "differs",
    "enclose",
    "equation_labels",
    "equilibria",
    "equilibrium",
    "explore",
    "figure",
    "holds",
    "identical",
    "jacobian",
    "latex",
    "limit_cycles",
    "manifolds",
    "next_generation",
    "orbit",
    "phase_portrait",
    "positive",
    "r0",
    "show",
    "simulate",
    "sweep",
    "table",
]
