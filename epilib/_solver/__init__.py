"""Time stepping for ordinary, delayed and integral models.

A model is lowered to a `program`, which `native` turns into machine code. One loop for all models
calls that code: `loop` and the modules that it imports. `compiling` turns the loop into machine
code too, by way of `translation`. `driver` runs it in slices and does for it what needs Python:
`storage` of the past, from the caller's `history`, and `stiff` steps.
"""
