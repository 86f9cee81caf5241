"""Seeded models given by their flows, their true results, and the ways in which a paper might print their equations.

Nothing here uses the package. The truth comes from the flows, by SymPy and SciPy.
"""

import random
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import sympy
from scipy.integrate import solve_ivp
from sympy import Add, Piecewise, Symbol
from sympy.printing.str import StrPrinter

#: The time at which incidence and prevalence are compared.
WHEN = 3.0


def total(names):
    return Add(*map(Symbol, names))


@dataclass
class FlowModel:
    """Each flow is a source, a target and a rate. `demography` is "closed", "constant", "recruited" or "growing"."""

    demography: str
    values: dict = field(default_factory=dict)
    start: dict = field(default_factory=dict)
    flows: list = field(default_factory=list)
    infected: list = field(default_factory=list)
    not_people: list = field(default_factory=list)
    #: The classes of each population of people, with its susceptibles first.
    groups: list = field(default_factory=list)

    @cached_property
    def equations(self):
        return {
            name: Add(*(rate * ((target == name) - (source == name)) for source, target, rate in self.flows))
            for name in self.start
        }

    @property
    def people(self):
        return [name for group in self.groups for name in group]

    @property
    def is_in_proportions_by_group(self):
        return len(self.groups) > 1 and sum(self.start[name] for name in self.groups[0]) < 2

    def new_infections(self, name):
        """Virus that is released in bursts is no new infection."""
        return Add(*(x for source, target, x in self.flows if target == name and source not in (None, *self.infected)))

    def function(self, expressions):
        values = {Symbol(name): value for name, value in self.values.items()}
        return sympy.lambdify(
            [list(map(Symbol, self.start))], [sympy.S(x).xreplace(values) for x in expressions], "math"
        )

    def solve(self, start, until):
        """A population that grows is followed in proportions."""
        rates = self.function(self.equations.values())

        def field(_, x):
            change = np.array(rates(x))
            return change - x * change.sum() / x.sum() if self.demography == "growing" and until > WHEN else change

        return solve_ivp(field, (0, until), start, "LSODA", rtol=1e-10, atol=1e-12).y[:, -1]

    def prevalence(self, state):
        by_name = dict(zip(self.start, state, strict=True))
        return sum(by_name[x] for x in self.people if x in self.infected) / sum(by_name[x] for x in self.people)

    @cached_property
    def truth(self):
        start = np.array(list(self.start.values()), dtype=float)
        state = self.solve(start, WHEN)
        incidence = Add(*(self.new_infections(name) for name in self.people if name in self.infected))
        truth = {
            "r0": self.r0(),
            "incidence": self.function([incidence])(state)[0],
            "prevalence": self.prevalence(state),
        }
        late, later = (self.prevalence(self.solve(start, until)) for until in (5000, 6001))
        if late > 1e-4 and abs(late - later) < 1e-7:
            truth["endemic"] = later
        return truth

    def r0(self):
        start = dict(self.start)
        for group in self.groups:
            start[group[0]] += sum(start[name] for name in group if name in self.infected)
        if "M" in start:
            start["M"] += start["W"]
        rest = self.solve([0 if name in self.infected else x for name, x in start.items()], 1e5)
        count = len(self.infected)
        rates = self.function([*map(self.new_infections, self.infected), *map(self.equations.get, self.infected)])
        step = 1e-8 * rest.sum()
        slopes = (
            np.array([rates(rest + step * np.array([x == name for x in start])) for name in self.infected]).T / step
        )
        F, V = slopes[:count], slopes[:count] - slopes[count:]
        if self.demography == "growing":
            V += (self.values["b"] - self.values["mu"]) * np.eye(count)
        return max(abs(np.linalg.eigvals(F @ np.linalg.inv(V))))


def random_model(seed):
    rng = random.Random(seed)
    model = FlowModel(["constant", "recruited", "constant", "closed", "growing"][seed % 5])
    kind = rng.choice(["one"] * 5 + ["two", "vector", "virus"])
    if model.demography == "growing" or (kind == "virus" and model.demography != "recruited"):
        kind = "one"
    size = rng.choice([1, 1000, 1000])

    def parameter(name, low, high):
        model.values.setdefault(name, float(f"{rng.uniform(low, high):.3g}"))
        return Symbol(name)

    def move(source, target, per_head):
        model.flows.append((source, target, per_head * Symbol(source)))

    stages = [*["E"] * (rng.random() < 0.4), "I", *["A"] * (rng.random() < 0.4)]
    classes = ["S", *["V"] * (rng.random() < 0.35), *stages, *["R"] * (rng.random() < 0.7)]
    tags = ["1", "2"] if kind == "two" else [""]
    model.groups = [[name + tag for name in classes] for tag in tags]
    model.infected = [name + tag for tag in tags for name in stages]
    shapes = ["standard", "standard", "mass action", "saturating", "exponential"]
    shape = "standard" if model.demography == "growing" else rng.choice(shapes)

    def force_from(tag):
        carriers = Symbol("I" + tag)
        if "A" in stages:
            carriers += parameter("eta", 0.2, 0.8) * Symbol("A" + tag)
        if kind in ("vector", "virus"):
            carriers = Symbol("W")
        if shape == "standard":
            return parameter("beta", 0.9, 1.6) * carriers / total(name + tag for name in classes)
        beta, a = parameter("beta", 0.9 / size, 1.6 / size), Symbol("a")
        if shape != "mass action":
            parameter("a", 0.5 / size, 2 / size)
        return (
            beta
            * carriers
            * {"mass action": 1, "saturating": 1 / (1 + a * carriers)}.get(shape, sympy.exp(-a * carriers))
        )

    options = {name for name in ("condoms", "fast", "waning", "reinfection", "failure", "cap") if rng.random() < 0.3}
    for tag, group in zip(tags, model.groups, strict=True):
        S, V, I, R, first, last = (name + tag for name in ("S", "V", "I", "R", stages[0], stages[-1]))
        force = force_from(tag) + (parameter("m", 0.1, 0.4) * force_from("21"[int(tag) - 1]) if tag else 0)
        if "condoms" in options:
            force *= 1 - parameter("c", 0.1, 0.3)
        if "fast" in options and first != I:
            move(S, I, parameter("p", 0.1, 0.4) * force)
            move(S, first, (1 - Symbol("p")) * force)
        else:
            move(S, first, force)
        if V in group:
            move(S, V, parameter("phi", 0.01, 0.04))
            move(V, S, parameter("theta", 0.05, 0.1))
            move(V, first, (1 - parameter("e", 0.5, 0.9)) * force)
        if first != I:
            move(first, I, parameter("sigma", 0.3, 0.6))
        if last != I:
            move(I, last, parameter("rho", 0.2, 0.4))
        recovery = parameter("gamma", 0.15, 0.3) * (1 - parameter("f", 0.1, 0.3) if "failure" in options else 1)
        move(last, R if R in group else S, recovery)
        if "cap" in options and model.demography != "growing":
            r, cap = parameter("r", 0.02, 0.05), parameter("cap", 0.01 * size, 0.02 * size)
            treated = Piecewise((r * Symbol(I), Symbol(I) < cap), (r * cap, True))
            model.flows.append((I, R if R in group else S, treated))
        if R in group and "waning" in options:
            move(R, S, parameter("w", 0.05, 0.15))
        if R in group and "reinfection" in options:
            move(R, first, parameter("q", 0.1, 0.3) * force)
        if model.demography != "closed":
            mu = parameter("mu", 0.02, 0.05)
            for name in group:
                move(name, None, mu)
            births = mu * total(group)
            if model.demography != "constant":
                move(last, None, parameter("d", 0.02, 0.06))
            if model.demography == "recruited":
                births = parameter("Lambda" + tag, 0.02 * size, 0.05 * size)
            if model.demography == "growing":
                births = parameter("b", 0.06, 0.08) * total(group)
            model.flows.append((None, S, births))
        model.start |= dict.fromkeys(group, 0) | {S: 0.98 * size, I: 0.02 * size}

    if kind == "vector":
        model.start |= {"M": 1.9 * size, "W": 0.1 * size}
        model.not_people = ["M", "W"]
        nu = parameter("nu", 0.2, 0.4)
        move("M", "W", parameter("alpha", 0.3, 0.6) * Symbol("I") / total(classes))
        model.flows += [(None, "M", nu * total("MW")), ("M", None, nu * Symbol("M")), ("W", None, nu * Symbol("W"))]
    if kind == "virus":
        model.start["W"] = 0.01 * size
        model.not_people = ["W"]
        move("I", None, parameter("delta", 0.1, 0.2))
        move("W", None, parameter("nu", 2, 4))
        model.flows.append((None, "W", parameter("n", 20, 40) * Symbol("delta") * Symbol("I")))
    model.infected += ["W"] * ("W" in model.start)
    return model


class Printer(StrPrinter):
    def _print_Piecewise(self, choice):
        *cases, (otherwise, _) = choice.args
        parts = [self._print(part) for formula, condition in cases for part in (condition, formula)]
        return f"if({', '.join(parts)}, {self._print(otherwise)})"

    def _print_And(self, condition):
        return " and ".join(map(self._print, condition.args))


@dataclass
class Printed:
    """One way to print a model. Each function below makes another, or returns None if it does not apply."""

    model: FlowModel
    equations: dict
    parameters: dict
    start: dict
    definitions: dict = field(default_factory=dict)
    #: False if a class was dropped, and nothing in the equations shows that it was ever there.
    shows_population: bool = True

    @classmethod
    def of(cls, model):
        return cls(model, dict(model.equations), dict(model.values), dict(model.start))

    def keywords(self):
        def texts(table):
            return {name: Printer().doprint(x) if isinstance(x, sympy.Expr) else x for name, x in table.items()}

        return {
            "infected": self.model.infected,
            "not_people": [name for name in self.model.not_people if name in self.start],
            "parameters": texts(self.parameters),
            "definitions": texts(self.definitions),
            "initial": self.start,
            "equations": texts(self.equations),
        }

    def replaced(self, old, new):
        return self.rewritten(lambda rate: rate.xreplace({old: new}))

    def rewritten(self, rewrite):
        return replace(self, equations={name: rewrite(rate) for name, rate in self.equations.items()})


def without_class(printed, rng, name, size_is_a_state):
    """Each group's total becomes N, and the class becomes N less the others."""
    model = printed.model
    if name + model.groups[0][0][1:] not in model.start:
        return None
    if not size_is_a_state and model.demography not in ("closed", "constant"):
        return None
    printed = with_totals(printed, size_is_a_state)
    for group in model.groups:
        tag = group[0][1:]
        size = Symbol("N" + tag) if "N" + tag in {*printed.start, *printed.parameters} else 1
        dropped = name + tag
        formula = size - total(x for x in group if x != dropped)
        del printed.equations[dropped], printed.start[dropped]
        is_used = any(rate.has(Symbol(dropped)) for rate in printed.equations.values())
        divides = any(rate.has(1 / size) for rate in printed.equations.values()) and size != 1
        printed.shows_population = is_used or divides or size_is_a_state
        printed = printed.replaced(Symbol(dropped), formula)
    return printed


def with_total_of_flows(printed, rng):
    """N beside its classes, with N′ = μN − μ(S + I) left as the sum of the births and deaths, and not simplified."""
    printed = with_totals(printed, as_states=True)
    for group in printed.model.groups:
        name = "N" + group[0][1:]
        printed.equations[name] = Add(*(printed.equations[x] for x in group)).expand()
    return printed


def with_totals(printed, as_states):
    """N in place of each group's sum: a state with its own equation, or else a parameter, or 1."""
    printed = replace(printed, start=dict(printed.start), parameters=dict(printed.parameters))
    for group in printed.model.groups:
        size, name = round(sum(printed.start[x] for x in group)), "N" + group[0][1:]
        N = Symbol(name) if as_states or size != 1 else sympy.S.One
        crossing = [
            x if target else -x
            for source, target, x in printed.model.flows
            if not (source and target) and (source or target) in group
        ]
        growth = sympy.expand(Add(*crossing).xreplace({total(group): N}).subs(Symbol(group[0]), N - total(group[1:])))
        printed = printed.replaced(total(group), N)
        if as_states:
            printed.equations[name], printed.start[name] = growth, size
        elif size != 1:
            printed.parameters[name] = size
    return printed


def multiplied_out(printed, rng):
    return printed.rewritten(lambda rate: sympy.expand(rate, power_exp=rng.random() < 0.5))


def factored(printed, rng):
    states = list(map(Symbol, printed.equations))
    return printed.rewritten(
        lambda rate: sympy.collect(sympy.expand_mul(rate), rng.sample(states, 1), sympy.factor_terms)
    )


def over_one_denominator(printed, rng):
    def combined(rate):
        stand_ins = {x: sympy.Dummy() for x in rate.atoms(Piecewise, sympy.exp)}
        top, bottom = sympy.fraction(sympy.together(rate.xreplace(stand_ins)))
        return (sympy.expand(top) / bottom).xreplace({dummy: x for x, dummy in stand_ins.items()})

    return printed.rewritten(combined)


def inside_if(printed, rng):
    """Every term goes inside the model's own `if`, or inside one whose second case never comes."""
    if any(rate.has(Piecewise) for rate in printed.equations.values()):
        return printed.rewritten(sympy.piecewise_fold)
    I, far = Symbol(printed.model.infected[0]), Symbol("far")
    chosen = rng.choice([name for name in printed.model.infected if name not in printed.model.not_people])
    rate = Piecewise((printed.equations[chosen], far > I), (sympy.expand(printed.equations[chosen]), True))
    return replace(printed, equations=printed.equations | {chosen: rate}, parameters=printed.parameters | {"far": 1e9})


def with_named_parts(printed, rng):
    """A whole rate, or some of its terms, or a bracket gets a name."""
    printed = replace(printed, equations=dict(printed.equations), definitions=dict(printed.definitions))
    for state, rate in printed.equations.items():
        name, terms = f"part_{state}", Add.make_args(rate)
        brackets = sorted(rate.atoms(Add), key=str)
        if brackets and rng.random() < 0.5:
            part = rng.choice(brackets)
            printed.equations[state] = rate.xreplace({part: Symbol(name)})
        else:
            sign = rng.choice([1, -1])
            part = sign * Add(*rng.sample(terms, rng.randint(1, len(terms))))
            printed.equations[state] = rate - sign * part + sign * Symbol(name)
        printed.definitions[name] = part
    return printed


def with_exit_rates(printed, rng):
    """All the constant rates of leaving a state become one derived parameter."""
    printed = replace(printed, equations=dict(printed.equations), parameters=dict(printed.parameters))
    values = set(map(Symbol, printed.model.values))
    for state in printed.model.infected:
        x, rate = Symbol(state), printed.equations[state]
        exits = [
            -term / x
            for term in Add.make_args(rate)
            if term.could_extract_minus_sign() and (term / x).free_symbols <= values
        ]
        if exits:
            printed.parameters[f"k_{state}"] = Add(*exits)
            printed.equations[state] = rate + Add(*(k * x for k in exits)) - Symbol(f"k_{state}") * x
    return printed


def reordered(printed, rng):
    return replace(printed, equations=dict(rng.sample(list(printed.equations.items()), len(printed.equations))))


#: The ways to choose the states, and then the ways to write the same functions, in the order in which they are applied.
STATES = {
    "without S": lambda printed, rng: without_class(printed, rng, "S", size_is_a_state=False),
    "without R": lambda printed, rng: without_class(printed, rng, "R", size_is_a_state=False),
    "N for S": lambda printed, rng: without_class(printed, rng, "S", size_is_a_state=True),
    "N for R": lambda printed, rng: without_class(printed, rng, "R", size_is_a_state=True),
    "N beside": lambda printed, rng: with_totals(printed, as_states=True),
    "N as a sum": with_total_of_flows,
}
SPELLINGS = {
    function.__name__.replace("_", " "): function
    for function in (
        with_exit_rates,
        multiplied_out,
        factored,
        over_one_denominator,
        inside_if,
        with_named_parts,
        reordered,
    )
}


def retypings(model, seed, combined):
    """Each way alone, and then so many combinations. Each comes with the names of its steps."""
    rng = random.Random(seed)
    ways = STATES | SPELLINGS
    chosen = [[name] for name in ways]
    for _ in range(combined):
        spellings = rng.sample(list(SPELLINGS), rng.randint(1, 3))
        chosen.append([*rng.sample(list(STATES), rng.random() < 0.8), *(x for x in SPELLINGS if x in spellings)])
    for steps in chosen:
        printed, taken = Printed.of(model), []
        for step in steps:
            if result := ways[step](printed, rng):
                printed = result
                taken.append(step)
        if taken:
            yield " + ".join(taken), printed
