"""The Dormand-Prince 5(4) pair, and a small model's whole step written out as arithmetic.

For a model of a few compartments, six calls and six short loops cost more than the rates do.
"""

from epilib._solver.program import Program
from epilib._solver.tape import LEAVES, Tape

C = (0.0, 1 / 5, 3 / 10, 4 / 5, 8 / 9)
A2 = (3 / 40, 9 / 40)
A3 = (44 / 45, -56 / 15, 32 / 9)
A4 = (19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729)
A5 = (9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656)
B = (35 / 384, 0.0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84)
ERROR = (71 / 57600, 0.0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40)
DENSE = (
    -12715105075 / 11282082432,
    0.0,
    87487479700 / 32700410799,
    -10690763975 / 1880347072,
    701980252875 / 199316789632,
    -1453857185 / 822651844,
    69997945 / 29380423,
)

_LONGEST_PROGRAM = 100


def written_out(program: Program) -> tuple[Tape, list[int]] | None:
    """Return the stages of a step as one tape with its outputs, if the model is small and ordinary.

    It reads the step's end, y and the first slopes from `Work.block`, and fills that in from
    the sixth slopes on.
    """
    if program.reads or len(program.tape.code) > _LONGEST_PROGRAM:
        return None
    tape, size = Tape(), len(program.rates)
    outputs = (*program.rates, *program.definitions, *program.guards)
    end, *given = (tape("state", i) for i in range(1 + size + len(outputs)))
    y, slopes, start = given[:size], [given[size:]], tape("time")
    h = tape("sub", end, start)

    def slope_at(time: int, state: list[int]) -> list[int]:
        moved: dict[int, int] = {}
        for place in program.tape.needed_for(outputs):
            operation, *operands = program.tape.code[place]
            if operation in ("time", "state"):
                moved[place] = state[operands[0]] if operands else time
            else:
                used = operands if operation in LEAVES else [moved[each] for each in operands]
                moved[place] = tape(operation, *used)
        return [moved[place] for place in outputs]

    def weighted(weights: tuple[float, ...], i: int, total: int | None) -> int:
        """Add the step times a sum of slopes to a total, with the newest slope last.

        Each stage waits for the one before, so all else is done while that slope is on its way.
        """
        older = None
        for w, k in zip(weights[:-1], slopes[:-1], strict=True):
            older = add_product(older, tape.number(w), k[i]) if w else older
        if older is not None:
            total = add_product(total, h, older)
        return add_product(total, tape("mul", h, tape.number(weights[-1])), slopes[-1][i])

    def add_product(total: int | None, a: int, b: int) -> int:
        return tape("mul", a, b) if total is None else tape("fma", a, b, total)

    times = [tape("add", start, tape("mul", tape.number(c), h)) for c in C[1:]] + [end]
    for time, weights in zip(times, (C[1:2], A2, A3, A4, A5), strict=True):
        stage = [weighted(weights, i, y[i]) for i in range(size)]
        slopes.append(slope_at(time, stage))
    # The state that is kept is rounded only once.
    trial = [tape("add", y[i], weighted(B, i, None)) for i in range(size)]
    slopes.append(slope_at(end, trial))
    sums = [weighted(weights, i, None) for weights in (ERROR, DENSE) for i in range(size)]
    return tape, [*slopes[5], *slopes[6], *stage, *trial, *sums]
