"""The sign of a formula, for positive parameters and variables."""

import math
from collections.abc import Iterable, Iterator

import sympy

from epilib._model import Model
from epilib._stability.calculus import Substitution, steady
from epilib._text.arithmetic import Whole

# 1 means never negative, -1 never positive, and None that neither could be shown.
Sign = int | None


class Signs:
    """Decides signs. What the text takes from a whole, as in (1 - p)*x, is at most that whole.

    Nothing is assumed of a symbol that has a value in `known`.
    """

    def __init__(self, model: Model, known: Substitution) -> None:
        self._model, self._known = model, known
        self._variables = set(map(sympy.Symbol, model.variables))
        self._seen: dict[sympy.Expr, Sign] = {}
        self._shares: Substitution | None = None

    def of(self, formula: sympy.Expr) -> Sign:
        """Return the sign of a formula that stands in the model's text."""
        if formula not in self._seen:
            sign = self._by_parts(formula.xreplace(self._known) if self._known else formula)
            # A sum that the known values make negative is not a remainder, and must be opened.
            self._seen[formula] = None if sign == -1 and formula.is_Add and self._known else sign
        return self._seen[formula]

    def of_product(self, factors: Iterable[sympy.Expr]) -> Sign:
        """Return the sign of a product of such formulas."""
        return _product(map(self.of, factors))

    def of_sum(self, terms: Iterable[sympy.Expr]) -> Sign:
        """Return the sign of a sum that we have made, in which 1 - q is no sign of a share."""
        total = sympy.Add(*(exact(term.xreplace(self._known)) for term in terms))
        sign = common(map(self.of, sympy.Add.make_args(total)))
        return self._by_algebra(total) if sign is None else sign

    def _by_parts(self, formula: sympy.Expr) -> Sign:
        if formula.is_Symbol or isinstance(formula, sympy.exp | sympy.Abs):
            return 1
        if formula.is_number:
            return int(sympy.sign(formula)) if formula.is_real else None
        if formula.is_Mul:
            return self.of_product(formula.args)
        if formula.is_Pow:
            return self.of(formula.base) if formula.exp.is_odd else 1
        if formula.is_Add:
            return 1 if self._is_remainder(formula) else self.of_sum(formula.args)
        if isinstance(formula, sympy.log):
            return self.of_sum([formula.args[0], sympy.S.NegativeOne])
        if isinstance(formula, sympy.Piecewise):
            return common(self.of(value) for value, _ in formula.args)
        if isinstance(formula, sympy.Min | sympy.Max | sympy.tanh | Whole):
            signs = set(map(self.of, formula.args))
            return 1 if isinstance(formula, sympy.Max) and signs & {0, 1} else common(signs)
        return None

    def _is_remainder(self, formula: sympy.Expr) -> bool:
        """Say whether a sum is what is left of a whole, as 1 - p and N - R are."""
        wholes = [term for term in formula.args if self.of(term) != -1]
        if len(wholes) != 1 or self.of(wholes[0]) != 1:
            return False
        parts = [-term for term in formula.args if term != wholes[0]]
        if wholes[0] == 1 and all(part.as_coeff_Mul()[0] <= 1 for part in parts):
            return True
        return self._variables.issuperset(parts) and not wholes[0].free_symbols & self._variables

    def _by_algebra(self, formula: sympy.Expr) -> Sign:
        """Write shares and survival terms in free positive symbols, and look at the factors."""
        if self._shares is None:
            self._shares = _shares(self._model)
        formula = _without_exponentials(sympy.expand_power_exp(formula), self)
        if len(formula.free_symbols) > 30:
            return None
        whole = sympy.together(formula.xreplace(self._shares))
        signs = []
        for part in map(sympy.expand, whole.as_numer_denom()):
            sign = common(map(self.of, sympy.Add.make_args(part)))
            if sign is None and part.is_Add and part.free_symbols & self._variables:
                sign = _product(map(self._of_factor, sympy.Mul.make_args(sympy.factor(part))))
            signs.append(sign)
        return _product(signs)

    def _of_factor(self, factor: sympy.Expr) -> Sign:
        base, power = factor.as_base_exp()
        if base.is_Add and base.free_symbols & self._variables:
            for way in (1, -1):
                if self._is_remainder(way * base):
                    return way if power.is_odd else 1
        sign = common(map(self.of, sympy.Add.make_args(base)))
        return sign if power.is_odd else 1


def common(signs: Iterable[Sign]) -> Sign:
    """Return the sign of a sum whose terms have these signs, if they agree."""
    found = set(signs) - {0}
    return None if len(found) > 1 else next(iter(found), 0)


def _product(signs: Iterable[Sign]) -> Sign:
    found = list(signs)
    return None if None in found and 0 not in found else math.prod(each or 0 for each in found)


def exact(formula: sympy.Expr) -> sympy.Expr:
    """Return a formula with its floats as the decimals that they print as, so that they cancel."""
    floats = formula.atoms(sympy.Float)
    return formula.xreplace({each: sympy.Rational(f"{float(each):.15g}") for each in floats})


def _without_exponentials(formula: sympy.Expr, signs: Signs) -> sympy.Expr:
    """Write exp(a*x) and exp(b*x), where 0 < a < b, as 1 + u and (1 + u)*(1 + v)."""
    formula = formula.replace(sympy.exp, lambda power: sympy.expand(sympy.exp(power)))
    powers = {each: each.exp.as_coeff_Mul() for each in formula.atoms(sympy.exp)}
    steps = {(abs(size), x): 1 + sympy.Dummy() for size, x in powers.values()}
    return formula.xreplace(
        {
            each: sympy.prod(step for (a, y), step in steps.items() if y == x and a <= abs(size))
            ** sympy.sign(size)
            for each, (size, x) in powers.items()
            if signs.of(x) == 1
        }
    )


def _shares(model: Model) -> Substitution:
    """Return each share as a ratio of positive symbols: p/(1 + p + q) if 1 - p - q is written."""
    formulas = [*model.equations.values(), *model.definitions.values()]
    sums = {each for formula in formulas for each in steady(formula).atoms(sympy.Add)}
    parameters = set(map(sympy.Symbol, model.parameters))
    sums |= {sympy.expand_mul(each) for each in sums if each.free_symbols <= parameters}
    groups = {group for each in sums for group in _taken_from_a_whole(each, parameters)}
    shares: Substitution = {}
    for group in sorted(groups, key=lambda each: (-len(each), sorted(map(str, each)))):
        new = group - shares.keys()
        shares |= {each: each / (1 + sympy.Add(*new)) for each in new}
    return shares


def _taken_from_a_whole(
    formula: sympy.Expr, parameters: set[sympy.Symbol]
) -> Iterator[frozenset[sympy.Symbol]]:
    """Yield the parameters p, q that a sum holds in the pattern x - p*x - q*x."""
    factors: dict[bool, list[set[sympy.Expr]]] = {True: [], False: []}
    for term in formula.args:
        gain = bool(term.as_coeff_Mul()[0] > 0)
        factors[gain].append(set(sympy.Mul.make_args(term if gain else -term)) - {sympy.S.One})
    for whole in factors[True]:
        ratios = [part - whole for part in factors[False] if whole < part <= whole | parameters]
        yield frozenset(each for ratio in ratios if len(ratio) == 1 for each in ratio)
        yield from (frozenset([each]) for ratio in ratios for each in ratio)
