"""A model's formulas and their exact derivatives, as numbers at given parameter values."""

from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import sympy
from numpy.typing import NDArray

from epilib._errors import ModelError
from epilib._inputs import Array, by_name, known_name, number, parameter_values
from epilib._model import Model
from epilib._stability.calculus import as_cases, derivative, steady, without_overflow
from epilib._stability.form import Form, form_of, require_past
from epilib._stability.spectrum import Linearisation, Mask
from epilib._text.terms import Window

Function = Callable[[Array, Array], Array]
_ROUNDING = 4 * np.finfo(float).eps


def numeric(form: Form, formulas: Sequence[sympy.Expr]) -> Function:
    """Compile formulas to a function of (unknowns, parameters). Unknowns may be stacked in rows."""
    groups = form.unknowns, [sympy.Symbol(name) for name in form.model.parameters]
    formulas = [without_overflow(as_cases(formula)) for formula in formulas]
    # A model's names never reach the generated code.
    safe = {old: sympy.Symbol(f"x{k}_{i}") for k in (0, 1) for i, old in enumerate(groups[k])}
    # lambdify prints a float with 15 digits, which is too few to read back as the same number.
    floats = {old: sympy.Float(old, 20) for each in formulas for old in each.atoms(sympy.Float)}
    function = sympy.lambdify(
        [[safe[symbol] for symbol in group] for group in groups],
        [each.xreplace(safe | floats) for each in formulas],
        "numpy",
        docstring_limit=0,
    )

    def evaluate(unknowns: Array, parameters: Array) -> Array:
        result = np.empty((len(formulas), *unknowns.shape[:-1]))
        with np.errstate(all="ignore"):
            for place, value in enumerate(function(unknowns.T, parameters)):
                result[place] = value
        return result.T

    return evaluate


class _Compiled:
    """The part of a system that all parameter values share."""

    def __init__(self, form: Form) -> None:
        terms, entries = form.expansion
        self.shape = len(form.unknowns), len(terms)
        self.entries = tuple(np.array([entry[:2] for entry in entries]).T)
        self.coefficients = numeric(form, [entry[2] for entry in entries])
        slopes = {
            (row, column): derivative(term, unknown)
            for row, term in enumerate(terms)
            for column, unknown in enumerate(form.unknowns)
            if term.has(unknown)
        }
        self.slopes = tuple(np.array(list(slopes)).T)
        self.terms_and_slopes = numeric(form, [*terms, *slopes.values()])
        self.outputs = numeric(form, form.outputs)
        lags = [term.args[end] for end in (1, -1) for term in form.memory]
        self.lags = numeric(form, [sympy.S.Zero, *lags])
        self.window = np.array(
            [False] * len(form.names) + [isinstance(term, Window) for term in form.memory]
        )
        tests = {test for term in terms for test in as_cases(term).atoms(sympy.Rel)}
        moving = [test for test in tests if test.has(*form.unknowns)]
        self.switches = numeric(form, [side for test in moving for side in test.args])


_compiled = lru_cache(maxsize=256)(_Compiled)


class SteadySystem:
    """A form at given parameter values. Its equilibria solve ``matrix @ terms(u) = 0``."""

    def __init__(self, form: Form, parameters: Array, totals: Array | None = None) -> None:
        self.form, self.parameters = form, parameters
        self._code = code = _compiled(form)
        self.size = size = len(form.unknowns)
        self.differential = np.arange(size) < len(form.model.states)
        self.empty = np.zeros(size, bool)
        self.empty[[form.names.index(name) for name in form.empty]] = True
        origin = np.zeros(size)
        self.far, self.near = lags = np.zeros((2, size))
        lags[:, len(form.names) :] = code.lags(origin, parameters)[1:].reshape(2, -1)
        self.weight = np.where(code.window, self.far - self.near, 1.0)
        coefficients = code.coefficients(origin, parameters)
        self._formulas, self._magnitudes = np.zeros((2, *code.shape))
        np.add.at(self._formulas, code.entries, coefficients)
        np.add.at(self._magnitudes, code.entries, abs(coefficients))
        # What rounding leaves of a + b - a - b would be a gain that no loss can balance.
        self._formulas[abs(self._formulas) < _ROUNDING * self._magnitudes] = 0
        self.matrix = self.weight[:, None] * self._formulas
        self.matrix[:, :size] -= np.diag(~self.differential)
        self.totals = self._conserved() if totals is None else totals

    def __reduce__(self) -> tuple[object, ...]:
        # Compiled functions cannot be pickled, so they are made again.
        return SteadySystem, (self.form, self.parameters, self.totals)

    @classmethod
    def of(cls, model: Model, parameters: Any) -> "SteadySystem":
        """Return a model's system, after checking the parameter values."""
        form = form_of(model)
        with np.errstate(all="ignore"):
            return cls(form, np.array(parameter_values(model, parameters, number)))._checked()

    def varied(self, changes: dict[int, float]) -> "SteadySystem":
        """Return the system with other values for the parameters in some places."""
        parameters = self.parameters.copy()
        parameters[list(changes)] = list(changes.values())
        return SteadySystem(self.form, parameters, self.totals)

    def _checked(self) -> "SteadySystem":
        start = len(self.form.names)
        for place, term in enumerate(self.form.memory, start):
            require_past(term, self.far[place], self.near[place])
        for row in np.flatnonzero(~np.isfinite(self.matrix).all(axis=1)):
            raise ModelError(
                f"with these parameter values {self.form.formulas[row]} is not a finite number; "
                "look for a division by zero"
            )
        return self

    def _conserved(self) -> Array:
        """Return, in rows, the weights of the sums of states whose rate of change is always 0."""
        largest = self._magnitudes[self.differential].max(axis=0, initial=1e-300)
        scaled = np.nan_to_num(self._formulas[self.differential] / largest)
        vectors, values, _ = np.linalg.svd(scaled, full_matrices=False)
        totals: Any = np.zeros((int((values < 1e-13).sum()), self.size))
        totals[:, self.differential] = vectors[:, values < 1e-13].T
        totals = np.linalg.solve(totals[:, _pivots(totals)], totals)
        return np.asarray(np.where(abs(totals - totals.round()) < 1e-10, totals.round(), totals))

    @cached_property
    def reduction(self) -> tuple[NDArray[np.intp], Array]:
        """The unknowns left when each total eliminates one, and the map from them back to all."""
        weights = self.totals * ~self.empty
        gone = _pivots(weights)
        kept = np.delete(np.arange(self.size), gone)
        basis = np.eye(self.size)[:, kept]
        basis[gone] = -np.linalg.pinv(weights[:, gone]) @ weights[:, kept] if gone else 0
        return kept, basis

    def terms(self, point: Array) -> tuple[Array, Array]:
        """Return the terms and their derivatives, at one point or at a stack of them."""
        count = self._code.shape[1]
        values = self._code.terms_and_slopes(point, self.parameters)
        slopes = np.zeros((*point.shape[:-1], count, self.size))
        slopes[..., self._code.slopes[0], self._code.slopes[1]] = values[..., count:]
        return values[..., :count], slopes

    def balance(self, amounts: Array) -> Array:
        """Return `matrix` with rows added that hold the totals at the given amounts."""
        rows = np.zeros((len(self.totals), self.matrix.shape[1]))
        rows[:, : self.size], rows[:, self.size] = self.totals * ~self.empty, -amounts
        return np.vstack([self.matrix, rows])

    def with_memory(self, points: Array) -> Array:
        """Return points with each memory term set to its value at rest."""
        start, filled = len(self.form.names), points.copy()
        if self.form.memory:
            terms = np.nan_to_num(self.terms(points)[0], posinf=0, neginf=0)
            filled[..., start:] = (terms @ self._formulas.T * self.weight)[..., start:]
        return filled

    def guess(self, near: Any) -> Array:
        """Return the unknowns for a guess by name. Definitions that it leaves out are computed."""
        model = self.form.model
        given = {
            known_name(name, model.variables, "variable"): number(value, f"the guess for {name}")
            for name, value in by_name(near, "near").items()
        }
        if missing := [name for name in model.states if name not in given]:
            raise ModelError(f"near has no guess for {', '.join(missing)}")
        values = dict.fromkeys(model.variables, 0.0) | given
        if given.keys() < values.keys() and not given.keys() >= set(self.form.names):
            values |= zip(model.parameters, self.parameters, strict=True)
            for name in [name for name in model.definitions if name not in given] * 2:
                known = {sympy.Symbol(each): sympy.Float(value) for each, value in values.items()}
                value = steady(model.definitions[name]).xreplace(known)
                values[name] = float(value) if value.is_real else 0.0
        point = [values[name] for name in self.form.names] + [0.0] * len(self.form.memory)
        return self.with_memory(np.array(point))

    def outputs(self, points: Array) -> Array:
        """Return every variable's value, in the order of ``model.variables``."""
        return self._code.outputs(points, self.parameters) + 0.0

    def state(self, point: Array) -> dict[str, float]:
        """Return every variable's value by name."""
        return dict(zip(self.form.model.variables, self.outputs(point).tolist(), strict=True))

    def _is_on_a_kink(self, point: Array, used: Mask) -> bool:
        """Say whether a condition is about to change here, and a term or its slope with it."""
        left, right = self._code.switches(point, self.parameters).reshape(-1, 2).T
        if not (abs(left - right) <= 1e-12 * abs(left)).any():
            return False
        nudge = 1e-10 * np.where(point == 0, 1e-6, point) * np.linspace(1, 2, self.size)
        sides = self.terms(np.array([point + nudge, point - nudge]))
        return not all(np.allclose(a[used], b[used], rtol=1e-6, atol=1e-14) for a, b in sides)

    def linearised(self, point: Array, keep_shares: bool = False) -> Linearisation | None:
        """Return the linearisation at an equilibrium, or None if the model is not smooth there."""
        used = np.asarray(self._magnitudes.any(axis=0))
        slopes = self.terms(point)[1][used]
        if not np.isfinite(slopes).all() or self._is_on_a_kink(point, used):
            return None
        kept, basis = self.reduction
        jacobian = (self._formulas[:, used] @ slopes)[kept] @ basis
        sizes = (self._magnitudes[:, used] @ abs(slopes))[kept] @ abs(basis)
        held = self.empty[kept]
        if keep_shares:
            jacobian += np.diag(held)
        elif held.any():
            # The share of outflows that an empty compartment pays adjusts at once to its inflows.
            response = jacobian[:, held] @ np.linalg.pinv(jacobian[held][:, held])
            jacobian = (jacobian - response @ jacobian[held])[~held][:, ~held]
            sizes, kept = (sizes + abs(response) @ sizes[held])[~held][:, ~held], kept[~held]
        rows: tuple[Any, ...] = (
            self.differential & ~self.empty,
            self._code.window,
            self.far,
            self.near,
        )
        return Linearisation(jacobian, sizes, *(each[kept] for each in rows))


def _pivots(weights: Array) -> list[int]:
    """Choose, last first, columns that the rows can be solved for."""
    chosen: list[int] = []
    for column in reversed(range(weights.shape[1])):
        trial = [column, *chosen]
        if len(chosen) < len(weights) and np.linalg.matrix_rank(weights[:, trial], 1e-9) == len(
            trial
        ):
            chosen = trial
    return chosen
