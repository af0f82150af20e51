"""The rule for which compartments can run empty."""

from collections.abc import Mapping

import sympy

from epilib._text.arithmetic import Whole


def falls_with(rate: sympy.Expr, name: str, definitions: Mapping[str, sympy.Expr]) -> bool:
    """Tell whether a rate falls at least in proportion to a compartment, erring towards no."""

    def check(node: sympy.Expr, depth: int) -> bool:
        if node.is_Symbol:
            defined = node.name in definitions and depth < 3
            return node.name == name or (defined and check(definitions[node.name], depth + 1))
        if isinstance(node, sympy.Add | Whole):
            return all(check(term, depth) for term in node.args)
        if node.is_Mul:
            divisors = [f.base for f in node.args if f.is_Pow and not f.exp.is_positive]
            return any(check(factor, depth) for factor in node.args) and not any(
                check(divisor, depth) for divisor in divisors
            )
        if node.is_Pow:
            return bool(node.exp.is_number and node.exp >= 1) and check(node.base, depth)
        if isinstance(node, sympy.Piecewise):
            return all(check(piece.expr, depth) for piece in node.args)
        return bool(node == 0)

    return check(rate, 0)
