"""A seeded generator of plausible epidemic models, each of which can be written in many ways."""

import random
import re
from dataclasses import dataclass, replace
from functools import cached_property

import epilib as epi

# In a rate, N is the population and every other parameter is a rate, a time or a pure number.
INCIDENCE = [
    "beta*S*I/N",
    "beta*S*I/(N + alpha*I)",
    "beta*(1 + alpha*I/N)*S*I/N",
    "S*(1 - exp(-alpha*I/N))*beta/alpha",
]
DELAYED_INCIDENCE = ["beta*S*I(t - tau)/N", "beta*S*integral(I, t - tau, t)/(tau*N)"]
CHANGES_IN_TIME = [
    "(1 + 0.3*cos(2*pi*(t - start)/tau))",
    "(0.4 + 0.6/(1 + exp(5*(t - start - 2*tau)/tau)))",
    "(0.3 if start + tau < t < start + 1.5*tau else 1)",
    "min(1, 0.5 + (t - start)/(9*tau))",
]
RATES, TIMES = "beta gamma sigma nu mu rho kappa cap".split(), ["tau", "start"]
OTHER_NAMES = "θ ϑ φ ϕ ε ϵ lambda Q O x_1 x2 Λ zeta E I S C pi2 exp1 κ_a ab Ω ℛ R".split()


@dataclass(frozen=True)
class Specimen:
    flows: tuple
    values: dict
    fractions: dict
    infected: tuple
    primes: bool
    population: str  # "parameter", "constant" or "sum"
    size: float
    time_unit: float = 1.0
    names: tuple = ()
    shuffle: int = 0

    def name(self, word):
        return dict(self.names).get(word, word)

    @cached_property
    def text(self):
        if self.primes:
            terms = {name: "" for name in self.fractions}
            for source, target, rate in self.flows:
                for name, sign in ((source, "-"), (target, "+")):
                    if name:
                        terms[name] += f" {sign} {rate}"
            lines = [f"{name}' ={sum_}" for name, sum_ in terms.items()]
        else:
            lines = [f"{source} -> {target} : {rate}" for source, target, rate in self.flows]
        people = " + ".join(name for name in self.fractions if name != "W")
        lines += {"constant": [f"N = {self.size!r}"], "sum": [f"N = {people}"]}.get(
            self.population, []
        )
        if self.shuffle:
            random.Random(self.shuffle).shuffle(lines)
        return re.sub(r"\b[A-Za-z]\w*", lambda word: self.name(word[0]), "\n".join(lines))

    @cached_property
    def model(self):
        return epi.Model(self.text)

    @cached_property
    def parameters(self):
        scale = dict.fromkeys(RATES, self.time_unit) | dict.fromkeys(TIMES, 1 / self.time_unit)
        values = {name: value * scale.get(name, 1) for name, value in self.values.items()}
        named = {self.name(name): value for name, value in (values | {"N": self.size}).items()}
        used = set(re.findall(r"\w+", self.text)) - (
            {"N"} if self.population != "parameter" else set()
        )
        return {name: value for name, value in named.items() if name in used}

    @cached_property
    def initial(self):
        return {self.name(name): share * self.size for name, share in self.fractions.items()}

    @cached_property
    def span(self):
        start = self.values["start"]
        return start / self.time_unit, (start + 30) / self.time_unit

    def rewritten(self, seed):
        """Return the same model with other names, lines in another order, and other units."""
        chance = random.Random(seed)
        words = [*self.fractions, *self.values]
        return replace(
            self,
            names=tuple(zip(words, chance.sample(OTHER_NAMES, len(words)), strict=True)),
            shuffle=seed + 1,
            size=chance.choice([1, 250, 6.7e7]),
            time_unit=chance.choice([1 / 24, 7, 365]),
        )


def specimen(seed, *, delays=True, emptying=True, calendar=True, planar=False):
    """Draw a model. The options allow features, each of which about a third of the models have."""
    chance = random.Random(seed)

    def maybe(allowed=True):
        return chance.random() < 0.35 and allowed

    incidence = chance.choice(DELAYED_INCIDENCE if maybe(delays) else INCIDENCE)
    if maybe(calendar):
        incidence += "*" + chance.choice(CHANGES_IN_TIME)
    first = "E" if maybe(not planar) else "I"
    flows = [("S", first, incidence), *[("E", "I", "sigma*E")] * (first == "E")]
    immune = chance.choice([[], ["R"]] + [["R", "R2", "R3"]] * (not planar))
    for source, target in zip(["I", *immune], [*immune, "S"], strict=True):
        flows.append((source, target, "gamma*I" if source == "I" else f"nu*{source}"))
    infected = list(dict.fromkeys([first, "I"]))
    if maybe(bool(immune)):
        flows.append(("R", "I", "rho*R"))
        infected.append("R")
    people = list(dict.fromkeys(["S", first, "I", *immune]))
    if maybe():
        vertical = maybe()
        flows += [("", "S", "mu*(N - q*I)" if vertical else "mu*N")]
        flows += [("", first, "mu*q*I")] * vertical
        flows += [(name, "", f"mu*{name}") for name in people]
    weights = {name: chance.uniform(0.02, 0.2) for name in people} | {"S": 1}
    fractions = {name: weight / sum(weights.values()) for name, weight in weights.items()}
    if maybe(not planar):
        flows += [("", "W", "kappa*I"), ("W", "", "kappa*W"), ("S", first, "q*beta*S*W/N")]
        fractions["W"] = 0.01
        infected.append("W")
    if empties := maybe(emptying):
        flows.append(("I", [*immune, "S"][0], "cap*N"))
    ranges = {"beta": (0.3, 6), "gamma": (0.5, 2), "sigma": (0.3, 3), "nu": (0.05, 1)}
    ranges |= {"mu": (0.01, 0.2), "rho": (0.01, 0.2), "kappa": (0.3, 3), "cap": (0.005, 0.1)}
    ranges |= {"alpha": (0.5, 20), "q": (0.05, 0.9), "tau": (0.3, 4)}
    values = {name: low * (high / low) ** chance.random() for name, (low, high) in ranges.items()}
    return Specimen(
        tuple(flows),
        values | {"start": chance.choice([0, 2020]) if calendar else 0},
        fractions,
        tuple(infected),
        primes=chance.random() < 0.5 and not empties,
        population=chance.choice(["parameter", "constant", "sum"][: 2 if planar else 3]),
        size=chance.choice([1, 1, 1000, 5e6]),
    )
