"""Seeded model files that combine what the manual allows, and an oracle that evaluates their text with plain Python."""

import json
import math
import random
import re
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import pairwise

import numpy as np
from scipy.integrate import solve_ivp

FUNCTIONS = {"exp": math.exp, "sin": math.sin, "choose": lambda test, a, b: a if test else b}
UNTIL = 8


@cache
def compiled(text):
    return compile(re.sub(r"\bif\(", "choose(", text).replace("^", "**"), "typed", "eval")


class Names(dict):
    """Looks a name up in the file when it is first needed."""

    def __init__(self, entries, known):
        super().__init__(known)
        self.entries = entries

    def __missing__(self, name):
        entry = self.entries[name]
        if isinstance(entry, dict):
            values = [self(x) for x in entry["values"]]
            row = max(np.searchsorted(entry["times"], self["t"], side="right") - 1, 0)
            self[name] = values[row] if entry["between"] == "steps" else np.interp(self["t"], entry["times"], values)
        else:
            self[name] = self(entry)
        return self[name]

    def __call__(self, text):
        return eval(compiled(str(text)), FUNCTIONS, self)


@dataclass
class Typed:
    infected: list = field(default_factory=list)
    not_people: list = field(default_factory=list)
    parameters: dict = field(default_factory=dict)
    definitions: dict = field(default_factory=dict)
    initial: dict = field(default_factory=dict)
    equations: dict = field(default_factory=dict)
    changes: list = field(default_factory=list)

    def text(self):
        def toml(value):
            if isinstance(value, dict):
                return "{ " + ", ".join(f"{name} = {toml(x)}" for name, x in value.items()) + " }"
            return json.dumps(value)

        lines = [f"infected = {toml(self.infected)}", f"not_people = {toml(self.not_people)}"]
        tables = [(f"[{key}]", getattr(self, key)) for key in ("parameters", "definitions", "initial", "equations")]
        for heading, table in (*tables, *(("[[changes]]", change) for change in self.changes)):
            lines += [heading, *(f"{name} = {toml(value)}" for name, value in table.items())]
        return "\n".join(lines)

    def edited(self, **values):
        return replace(self, parameters=self.parameters | values)

    def names(self, **known):
        return Names(self.parameters | self.definitions, {"t": 0.0} | known)

    def rates(self, t, state):
        names = self.names(t=t, **state)
        return {name: names(rate) for name, rate in self.equations.items()}

    def timeline(self):
        timed = [(self.names()(x.get("at", x.get("after"))), "after" in x, x["set"]) for x in self.changes]
        return sorted(timed, key=lambda entry: entry[:2])

    def changed(self, time, settings, state):
        names = self.names(t=time, **state)
        new = {name: names(formula) for name, formula in settings.items()}
        moved = {name: new.pop(name, x) for name, x in state.items()}
        return self.edited(**new), moved

    def at(self, time):
        current = self
        for when, is_after, settings in self.timeline():
            if when < time or (when == time and not is_after):
                current, _ = current.changed(when, settings, dict.fromkeys(self.initial, 1.0))
        return current

    def final_state(self):
        current, state = self, {name: self.names()(self.initial[name]) for name in self.equations}
        for start, end in pairwise(np.arange(0, UNTIL + 0.25, 0.5)):  # every switch falls on this grid
            for when, _, settings in self.timeline():
                if when == start:
                    current, state = current.changed(when, settings, state)

            def rates(t, x, current=current, start=start, end=end):
                inside = min(max(t, start + 1e-12), end - 1e-12)
                return list(current.rates(inside, dict(zip(self.equations, x, strict=True))).values())

            solved = solve_ivp(rates, (start, end), list(state.values()), "DOP853", rtol=1e-10, atol=1e-14)
            state = dict(zip(state, solved.y[:, -1], strict=True))
        return state


def random_file(seed, is_timed=True):
    """Not `is_timed`, it has rational rates with no t and no changes, as `prove` needs."""
    rng, file = random.Random(seed), Typed()

    def chance(probability):
        return rng.random() < probability

    def number(name, low=0.1, high=0.9):
        file.parameters.setdefault(name, round(rng.uniform(low, high), 2))
        return name

    def rate(name):
        """A number, or a parameter that is derived in one of the usual ways, or one that follows the clock."""
        if name not in file.parameters and name not in file.definitions:
            kind = rng.randrange(9 if is_timed else 7)
            if kind == 0:
                file.parameters[name] = f"1/{number(f'{name}_time', 1, 5)}"
            elif kind == 1:
                file.parameters[name] = rng.choice(["mu", f"{number('c')}*{number(f'{name}_each')}"])
            elif kind == 7:
                values = [rng.choice([0, 0.2, 0.4, "mu"]) for _ in range(3)]
                file.parameters[name] = {
                    "times": [1, 3, 6],
                    "values": values,
                    "between": rng.choice(["linear", "steps"]),
                }
            elif kind == 8:
                file.definitions[name] = number(f"{name}_base") + rng.choice(
                    ["*(1 + sin(t)/2)", "*if(2 <= t < 5, 0.5, 1)"]
                )
            else:
                number(name)
        return name

    is_untidy = is_timed or chance(0.2)  # few theorems hold for all values if shares can sum to over 1

    def shares(label, count):
        p, q = (number(f"{name}{label}", 0.1, 0.45) for name in "pq")
        if count == 1:
            return [rng.choice(["1", "1", p, *[f"(1 - {p})*{q}"] * is_untidy])]
        if count == 2 and chance(0.3):
            file.parameters[q] = f"1 - {p}"
            return [p, q]
        if count == 2:
            return rng.choice([[p, f"(1 - {p})"], ["0.3", "0.7"], *[[f"{p}*{q}", f"(1 - {p})"]] * is_untidy])
        return rng.choice([[p, f"(1 - {p})*{q}", f"(1 - {p})*(1 - {q})"], *[[p, q, f"(1 - {p} - {q})"]] * is_untidy])

    number("mu", 0.05, 0.2)
    stages = ["E", "I", "A"][rng.randrange(2) : rng.randint(2, 3)]
    at_risk = ["S", "P"][: rng.choice([1, 1, 2])]
    people = [*at_risk, *stages, *["R"] * chance(0.6)]
    gains, exits = {name: [] for name in people}, {name: ["mu"] for name in people}
    file.infected, file.definitions["N"] = list(stages), " + ".join(people)
    total = rng.choice(["N", f"({file.definitions['N']})"])

    def move(source, targets, per_head, spelt_out=None):
        exits[source].append(per_head)
        for target, share in zip(targets, shares(source + targets[0], len(targets)), strict=True):
            gains[target].append(f"{share}*{rng.choice([per_head, spelt_out or per_head])}*{source}")

    births = rng.choice([*["Lambda"] * (3 if is_untidy else 8), "b", "mu"])
    if births == "b":
        file.parameters["b"] = rng.choice(["mu", 0.25])
    inflow = rate("Lambda") if births == "Lambda" else f"{births}*{total}"
    for name, share in zip(at_risk, shares("0", 2) if len(at_risk) > 1 else ["1"], strict=True):
        gains[name].append(f"{share}*{inflow}")

    carriers = rng.choice(["I", f"(I + {number('eta')}*{stages[-1]})", f"({stages[0]} + {number('eta')}*I)"])
    if births == "Lambda" and chance(0.25):  # virus, released as each infected cell dies
        carriers, gains["V"], exits["V"] = "V", [], [rate("nu")]
        file.infected.append("V")
        file.not_people.append("V")
        exits["I"].append(rate("delta"))
        gains["V"].append(rng.choice(["", f"(1 - {number('epsilon')})*"]) + f"{number('n', 0.5, 6)}*delta*I")
    damping = ["", f"/(1 + {number('a')}*I)", *[f"*exp(-a*I/{total})"] * is_timed]
    force = f"{rate('beta')}*{carriers}" + (rng.choice(damping) if births == "Lambda" and chance(0.6) else f"/{total}")
    file.definitions["force"] = force
    move("S", rng.sample(stages, rng.randint(1, len(stages))), rng.choice(["force", force]), force)
    if "P" in people:
        move("P", [rng.choice(stages)], f"(1 - {number('epsilon')})*force")
    if len(stages) > 1 and chance(0.25):  # a second way in, with a force of its own
        move("S", [stages[1]], f"{rate('rho')}*{stages[-1]}/{total}")
    for source, target in pairwise(stages):
        move(source, [target, *["R"] * ("R" in people and chance(0.3))], rate(f"sigma{source}"))
    move(stages[-1], [rng.choice([people[-1] if "R" in people else "S", "S"])], rate("gamma"))
    if "R" in people and chance(0.4):
        move("R", [rng.choice(["S", "I"] if is_timed else ["S"])], rate("omega"))
    if chance(0.2):
        exits["S"].append(number("h", 0.01, 0.04))
    if is_untidy and chance(0.15):  # infected births
        gains[stages[0]].append(f"{number('w', 0.01, 0.2)}*mu*I")
    if chance(0.2):
        gains["C"], exits["C"] = [rng.choice(["force*S", "mu*I"])], []

    for name, own in exits.items():
        is_constant = all(isinstance(file.parameters.get(x), str | float) for x in own)
        if len(own) > 1 and is_constant and chance(0.4):
            rng.choice([file.parameters, file.parameters, file.definitions])[f"k{name}"] = " + ".join(own)
            own = [f"k{name}"]
        losses = [f"({' + '.join(own)})*{name}"] if own and chance(0.5) else [f"{x}*{name}" for x in own]
        file.equations[name] = " - ".join([" + ".join(gains[name]) or "0", *losses])
        file.initial[name] = rng.choice([0.1, 0.2, "mu"])
    file.initial["S"] = 2

    settable = [name for name, x in file.parameters.items() if name[0] not in "pqe" and not isinstance(x, dict)]
    for _ in range(rng.randrange(4) if is_timed else 0):
        name = rng.choice(settable)
        settings = {name: rng.choice([0.3, f"{name}/2", f"{name} + 0.01*t", f"{name} + mu"])}
        if chance(0.3):
            settings |= {"S": "0.7*S", "I": "I + 0.3*S"}
        file.parameters["day"] = 2.5
        file.changes.append(
            {rng.choice(["at", "at", "after"]): rng.choice([0, 2, 4, "day", "day + 1.5"]), "set": settings}
        )
    return file


def random_settings(file, seed):
    """New values for a few parameters, among them a derived one or a table if there is any."""
    rng = random.Random(seed)
    names = [name for name in file.parameters if name != "day"]
    tied = [name for name in names if not isinstance(file.parameters[name], float)]
    chosen = [*rng.sample(names, 2), *rng.sample(tied, min(len(tied), rng.randint(1, 2)))]
    return {name: rng.choice([0.15, 0.3, 0.45]) for name in chosen}
