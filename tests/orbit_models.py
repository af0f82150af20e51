"""Models with cycles, for the tests of orbits and their families."""

import epilib as epi

# In polar form r' = r(a - r²), so the cycle has radius sqrt(a) and period π.
NORMAL_FORM = epi.Model("x' = a*x - 2*y - x*(x^2 + y^2) \n y' = 2*x + a*y - y*(x^2 + y^2)")
RELAXATION = epi.Model("x' = 10*(y - x^3/3 + x) \n y' = (a - x)/10 \n z' = x - z")
IMMUNITY = epi.Model("I' = sigma*I^p*(1 - I - integral(I, t - r, t)) - I")
SEASONS = epi.Model("""
    b = 440*(1 + a*cos(2*pi*t))
    S' = 0.02 - b*S*I - 0.02*S
    I' = b*S*I - 26.02*I
""")


def orbit(model, t, initial, parameters=None, period=None, **options):
    model = epi.Model(model) if isinstance(model, str) else model
    return epi.orbit(epi.simulate(model, t, initial, parameters, **options), period)
