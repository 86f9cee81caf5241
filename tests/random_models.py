"""Seeded random compartmental models, each with its R₀ worked out by hand, and an oracle that needs no hivmodels."""

import random
import re
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.integrate import solve_ivp

from hivmodels import define

LAYOUTS = ("one", "one", "strains", "sexes", "groups")
BIRTHS = ("closed", "recruitment", "recruitment", "balanced", "growing")
RATIONAL = ("mass", "standard", "saturated", "crowded")
INCIDENCES = (*RATIONAL, "standard", "power", "capped")
#: Factors in a share x of the population. The first four never pass 1.
FACTORS = ("exp(-a*x)", "exp(-a*x^2)", "(1 - tanh(a*x))", "(1 + 3*exp(-a*x))/4", "exp(a*x)", "(9 - 8*exp(-a*x))")
FUNCTIONS = {"exp": np.exp, "tanh": np.tanh}
NAME = re.compile(r"[A-Za-z_]\w*")


@dataclass
class Case:
    """`units` gives each parameter's powers of people and of time."""

    kinds: tuple
    parameters: dict = field(default_factory=dict)
    units: dict = field(default_factory=dict)
    initial: dict = field(default_factory=dict)
    equations: dict = field(default_factory=dict)
    infected: list = field(default_factory=list)
    populations: list = field(default_factory=list)
    r0: str = ""
    disease_free: dict = field(default_factory=dict)
    size: float = 1000.0

    def model(self, **claims):
        tables = {"parameters": self.parameters, "initial": self.initial, "equations": self.equations}
        return define(infected=self.infected, claims=claims, **tables)

    def value(self, formula):
        return eval(formula.replace("^", "**"), {"sqrt": np.sqrt}, self.parameters)

    def rates(self):
        """The equations as Python reads them; in proportions, if the population grows."""
        code = compile("[" + ", ".join(self.equations.values()).replace("^", "**") + "]", "rates", "eval")
        members = [np.isin(list(self.equations), group) for group in self.populations]

        def rates(_, x):
            x = np.maximum(x, 0)
            for group in members if "growing" in self.kinds else ():
                x[group] /= x[group].sum()
            f = np.array(
                eval(
                    code, {"exp": np.exp, "tanh": np.tanh}, self.parameters | dict(zip(self.equations, x, strict=True))
                )
            )
            for group in members if "growing" in self.kinds else ():
                f[group] -= x[group] * f[group].sum()
            return f

        return rates

    def solve(self, start, times):
        found = solve_ivp(self.rates(), (0, times[-1]), start, "LSODA", times, rtol=1e-9, atol=1e-30 * max(start))
        return found.y.T

    def renamed(self, seed):
        """With other names, and with the states and parameters in another order."""
        rng, old = random.Random(seed), [*self.parameters, *self.equations]
        pool = ["E", "I", "N", "S", "beta", "gamma", "pi", "O", "Q", *(f"x{i}" for i in range(len(old)))]
        names = dict(zip(old, rng.sample(pool, len(old)), strict=True))

        def text(formula):
            return (
                NAME.sub(lambda found: names.get(found[0], found[0]), formula) if isinstance(formula, str) else formula
            )

        def table(entries):
            return {names[name]: text(entries[name]) for name in rng.sample(list(entries), len(entries))}

        tables = {key: table(getattr(self, key)) for key in ("parameters", "initial", "equations", "disease_free")}
        return replace(self, **tables, infected=[names[x] for x in self.infected], r0=text(self.r0)), names

    def in_other_units(self, people, time):
        scaled = {
            name: x * people ** self.units[name][0] * time ** self.units[name][1] for name, x in self.parameters.items()
        }
        return replace(self, parameters={name: float(f"{x:.12g}") for name, x in scaled.items()})


def random_case(seed, incidences=INCIDENCES, factor=None, split=None):
    """`factor` multiplies each force of infection. `split` is two shares, as typed, in which cases enter two stages.

    The formula for R₀ knows of neither.
    """
    rng = random.Random(seed)
    layout, births, incidence = rng.choice(LAYOUTS), rng.choice(BIRTHS), rng.choice(incidences)
    incidence = "standard" if births == "growing" else incidence
    case = Case((layout, births, incidence))
    stages, after = rng.randint(1, 3 if layout == "one" else 2), rng.choice(["S", "R", "R"])
    stages = max(stages, 2) if split else stages
    wanes = after == "R" and (births == "closed" or rng.random() < 0.4)
    is_fatal = births in ("recruitment", "growing") and rng.random() < 0.6
    vaccinates = layout == "one" and births != "closed" and rng.random() < 0.4

    def parameter(name, low, high, people=0, time=-1):
        case.parameters.setdefault(name, float(f"{np.exp(rng.uniform(np.log(low), np.log(high))):.2g}"))
        case.units[name] = (people, time)
        return name

    def flow(source, target, rate):
        for state, sign in ((source, " - "), (target, " + ")):
            if state:
                case.equations[state] += sign + rate

    hosts = ["m", "f"] if layout in ("sexes", "groups") else ["h"]
    strains = ["a", "b"] if layout == "strains" else ["a"]
    parameter("n", 1000, 1000, people=1, time=0)
    death = "0" if births == "closed" else parameter("mu", 0.01, 0.05)
    dilution = parameter("b", 0.055, 0.09) if births == "growing" else death
    totals, susceptible = {}, {}
    for host in hosts:
        infected = [f"I{host}{strain}{stage}" for strain in strains for stage in range(stages)]
        states = [f"S{host}", *[f"V{host}"] * vaccinates, *infected, *[f"R{host}"] * (after == "R")]
        case.infected += infected
        case.populations.append(states)
        case.equations |= dict.fromkeys(states, "0")
        case.initial |= dict.fromkeys(states, 0) | {f"I{host}{strain}0": "0.05*n" for strain in strains}
        case.initial[f"S{host}"] = f"n - {len(strains)}*0.05*n"
        totals[host] = "(" + " + ".join(states) + ")"
        size = {"recruitment": "(L/mu)", "growing": "1"}.get(births, "n")
        if births != "closed":
            inflow = parameter("L", 10, 50, people=1) if births == "recruitment" else f"{dilution}*{totals[host]}"
            flow(None, f"S{host}", inflow)
            for state in states:
                flow(state, None, f"mu*{state}")
        case.disease_free |= dict.fromkeys(states, 0) | {f"S{host}": size}
        susceptible[host], share = f"S{host}", "1"
        if vaccinates:
            flow(f"S{host}", f"V{host}", f"{parameter('v', 0.01, 0.1)}*S{host}")
            leak = parameter("leak", 0.05, 0.6, time=0)
            share = f"(({dilution} + {leak}*v)/({dilution} + v))"
            case.disease_free |= {
                f"S{host}": f"{size}*{dilution}/({dilution} + v)",
                f"V{host}": f"{size}*v/({dilution} + v)",
            }
        if wanes:
            flow(f"R{host}", f"S{host}", f"{parameter('w', 0.02, 0.3)}*R{host}")

    exposure = share if incidence == "standard" else f"{share}*{size}"
    spread = {}  # the infectious time of one case, weighted by infectiousness
    for strain in strains:
        reach, terms = "1", []
        for stage in range(stages):
            onward, exits = parameter(f"k{strain}{stage}", 0.1, 1), [dilution]
            exits += [parameter("d", 0.02, 0.3)] * (is_fatal and stage == stages - 1)
            treated = incidence in ("capped", "crowded") and stage == stages - 1
            exits += [parameter("r", 0.2, 2)] if treated else []
            for host in hosts:
                state = f"I{host}{strain}{stage}"
                flow(
                    state,
                    f"I{host}{strain}{stage + 1}" if stage < stages - 1 else f"{after}{host}",
                    f"{onward}*{state}",
                )
                if "d" in exits:
                    flow(state, None, f"d*{state}")
                if treated:
                    cap = parameter("cap", 3, 100, people=1, time=0)
                    rate = f"r*min({state}, {cap})" if incidence == "capped" else f"r*{state}/(1 + {state}/{cap})"
                    flow(state, f"{after}{host}", rate)
            total = "(" + " + ".join([onward, *exits]) + ")"
            weight = parameter(f"e{stage}", 0.2, 2, time=0) if stage else "1"
            terms.append(f"{weight}*{reach}/{total}")
            reach = f"{reach}*{onward}/{total}"
        spread[strain] = "(" + " + ".join(terms) + ")"

    numbers, per_person = {}, 1 if incidence == "standard" else 1e-3
    for host in hosts:
        for strain in strains:
            for source in [x for x in hosts if layout != "sexes" or x != host]:
                beta = parameter(
                    f"c{host}{source}{strain}", 0.1 * per_person, 2 * per_person, -(incidence != "standard")
                )
                carriers = "(" + " + ".join(f"{f'e{i}*' * bool(i)}I{source}{strain}{i}" for i in range(stages)) + ")"
                force = f"{beta}*{carriers}"
                if incidence == "standard":
                    force += f"/{totals[source]}"
                elif incidence in ("saturated", "power"):
                    exponent = f"^{parameter('p', 0.5, 2.5, time=0)}" if incidence == "power" else ""
                    force += f"/(1 + ({carriers}/{parameter('half', 20, 500, people=1, time=0)}){exponent})"
                if factor:
                    parameter("a", 0.5, 8, time=0)
                    force += "*" + re.sub(r"\bx\b", f"({carriers}/{totals[source]})", factor)
                if split:
                    flow(f"S{host}", None, f"{force}*S{host}")
                    for stage, part in enumerate(split):
                        flow(None, f"I{host}{strain}{stage}", f"{part}*{force}*S{host}")
                else:
                    flow(f"S{host}", f"I{host}{strain}0", f"{force}*S{host}")
                if vaccinates:
                    flow(f"V{host}", f"I{host}{strain}0", f"leak*{force}*V{host}")
                numbers[host + source + strain] = f"{beta}*{exposure}*{spread[strain]}"
    case.r0 = {
        "one": "{hha}",
        "strains": "max({hha}, {hhb})",
        "sexes": "sqrt({mfa}*{fma})",
        "groups": "({mma} + {ffa} + sqrt(({mma} - {ffa})^2 + 4*{mfa}*{fma}))/2",
    }[layout].format(**numbers)
    return case


def within_host(seed, cells=1, virus=1):
    """Strains of virus, of which the last is the fittest, per ml times these units; and where each state ends."""
    rng = random.Random(seed)
    count, mutation = rng.choice([2, 2, 3]), rng.choice([0, 3e-5, 1e-2])
    numbers = sorted(rng.uniform(0.6, 6) for _ in range(count - 1))
    numbers.append(max(*numbers, 1) * rng.uniform(1.05, 2))
    supply, death, clearance = 1e4 * cells, 0.01, rng.randint(3, 30)
    parameters, equations = {"s": supply, "d": death, "c": clearance, "u": mutation}, {"T": "s - d*T"}
    for i, number in enumerate(numbers):
        loss, burst = rng.randint(3, 15) / 10, rng.randint(2, 50) * 100 * virus / cells
        parameters |= {f"a{i}": loss, f"p{i}": burst * loss, f"k{i}": number * death * clearance / (supply * burst)}
        equations["T"] += f" - k{i}*T*V{i}"
        equations[f"I{i}"] = f"{'(1 - u)*' * (i == 0)}k{i}*T*V{i} - a{i}*I{i}"
        equations[f"V{i}"] = f"p{i}*I{i} - c*V{i}"
    equations[f"I{i}"] += " + u*k0*T*V0"
    infected = supply * (1 - 1 / number) / loss
    end = {"T": supply / death / number, f"I{i}": infected, f"V{i}": burst * loss * infected / clearance}
    model = define(
        infected=list(equations)[1:],
        not_people=[name for name in equations if name[0] == "V"],
        parameters={name: float(f"{x:.10g}") for name, x in parameters.items()},
        initial=dict.fromkeys(equations, 1e-3 * virus) | {"T": supply / death},
        equations=equations,
    )
    return model, dict.fromkeys(equations, 0) | end


def waterborne(seed):
    """Stages that shed into reservoirs, each of which infects with its own saturating dose response."""
    rng = random.Random(seed)
    case = Case(("one", "recruitment", "doses"))
    stages, pools = [f"I{i}" for i in range(rng.randint(1, 2))], [f"B{i}" for i in range(rng.randint(1, 3))]
    sources = [*pools, *stages[: rng.randint(0, 1)]]
    force = " + ".join(rng.choice([f"b{x}*{x}/(h{x} + {x})", f"b{x}/h{x}*{x}/(1 + {x}/h{x})"]) for x in sources)
    case.infected, case.populations = [*stages, *pools], [["S", *stages, *pools]]
    case.equations = {"S": f"L - mu*S - S*({force})"}
    for before, name in zip(["S", *case.infected], case.infected, strict=False):
        inflow = f"S*({force})" if before == "S" else f"{'shed' if name == 'B0' else 'g' + before}*{before}"
        case.equations[name] = f"{inflow} - (mu + g{name})*{name}"
    names = ["shed", *(f"g{x}" for x in case.infected), *(f"b{x}" for x in sources)]
    case.parameters = {name: round(10 ** rng.uniform(-1, 0.5), 2) for name in names}
    case.parameters |= {"L": 20, "mu": 0.02} | {f"h{x}": round(10 ** rng.uniform(0, 3.5)) for x in sources}
    case.initial = dict.fromkeys(case.equations, 1)
    return case


def mutated(formula, parameters, rng):
    """The formula with one slip of the pen."""
    places = [found for found in NAME.finditer(formula) if found[0] in parameters]
    place = rng.choice(places)
    slip = rng.choice([f"2*{place[0]}", f"{place[0]}^2", "1", rng.choice([x for x in parameters if x != place[0]])])
    return f"{formula[: place.start()]}({slip}){formula[place.end() :]}"
