"""Seeded random models, each with a conditional theorem, and a check of verdicts that needs no hivmodels."""

import random
import re
from dataclasses import dataclass, field

import numpy as np
from scipy.integrate import ode
from scipy.optimize import brentq

VALUES = {"Lambda": 10, "mu": 0.1, "beta": 0.5, "sigma": 0.6, "alpha": 0.2, "gamma": 0.8, "delta": 0.3, "tau": 0.7}
VALUES |= {
    "theta": 0.2,
    "phi": 0.3,
    "psi": 0.1,
    "omega": 0.4,
    "eta": 0.4,
    "epsilon": 0.2,
    "rho": 0.5,
    "K": 20,
    "a": 0.1,
}
PROPORTIONS = ("eta", "epsilon")  # at most 1
PRINTED = dict(zip("Λμβσαγδτθφψωηερ", VALUES, strict=False)) | {"·": "*", "−": "-", "²": "**2", "^": "**", "≤": "<="}
R0_VALUES = (0.1, 0.6, 0.95, 0.999, 1, 1.001, 1.05, 1.4, 3, 20)


@dataclass
class Case:
    """A flow is (source, target, rate for each person in the source). A death has no target."""

    states: list
    infected: list
    flows: list
    force: str
    values: dict = field(default_factory=dict)
    theorem: dict = field(default_factory=dict)

    def write_tables(self) -> dict:
        flows = [{"to": "S", "rate": "Lambda"}]
        for source, target, rate in self.flows:
            flows.append({"from": source, "rate": f"{rate}*{source}"} | ({"to": target} if target else {}))
        limited = {name: {"value": self.values[name], "max": 1} for name in PROPORTIONS if name in self.values}
        tables = {"infected": self.infected, "parameters": self.values | limited, "definitions": {"force": self.force}}
        return tables | {
            "initial": dict.fromkeys(self.states, 1) | {"S": 90},
            "flows": flows,
            "theorems": [self.theorem],
        }


def generate_case(seed: int) -> Case:
    rng = random.Random(seed)
    latent, staged, vaccine = rng.random() < 0.4, rng.random() < 0.4, rng.random() < 0.35
    infected = ["E"] * latent + ["I"] + ["A"] * staged
    flows = [("S", infected[0], "force")] + [("E", "I", "sigma")] * latent + [("I", "A", "alpha")] * staged
    flows += [(infected[-1], None, "delta")] * (rng.random() < 0.5)
    if vaccine:
        flows += [("S", "V", "phi"), ("V", infected[0], "epsilon*force")] + [("V", "S", "psi")] * (rng.random() < 0.4)
    if rng.random() < 0.45:
        infected.append("T")
        flows += [("I", "T", rng.choice(["tau", "tau", "tau/(1 + I/K)"]))] + [("T", "I", "theta")] * (
            rng.random() < 0.5
        )
    states = ["S"] + ["V"] * vaccine + infected
    immune = ["R", "Q", "P"][: min(rng.choice([0, 0, 1, 1, 3]), 8 - len(states))]
    if immune:
        flows.append(("I", "R", rng.choice(["gamma", "gamma", "gamma", "gamma/(1 + I/K)"])))
        flows += [("R", infected[0], "rho*force")] * (rng.random() < 0.3)
        if len(immune) > 1 or rng.random() < 0.5:
            flows += [(source, target, "omega") for source, target in zip(immune, [*immune[1:], "S"], strict=True)]
    states += immune
    flows += [(state, None, "mu") for state in states]
    pool = " + ".join(["I"] + [f"eta*{state}" for state in infected if state in "AT"])
    divisor = rng.choice(["", "", f"/({' + '.join(states)})", f"/({' + '.join(states)})", "/(1 + a*I)"])
    case = Case(states, infected, flows, f"beta*({pool}){divisor}")
    names = re.findall(r"\w+", f"Lambda {case.force} {flows}")
    case.values = {name: value for name, value in VALUES.items() if name in names}
    beta = Oracle(case, case.values).move_to(rng.choice([0.7, 2.5])).values["beta"]
    case.values["beta"] = float(f"{beta:.2g}")
    case.theorem = generate_theorem(case, rng)
    return case


def generate_theorem(case: Case, rng: random.Random) -> dict:
    total = " + ".join(case.states)
    bound = f"{total} <= Lambda/mu"
    regions = [bound, "S <= Lambda/mu", [bound, "S <= Lambda/mu"], "I <= Lambda/mu", f"{total} >= Lambda/(2*mu)"]
    regions += [f"{total} >= Lambda/(mu + delta)"] * 2 * ("delta" in case.values)
    regions += [[bound, "S <= Lambda/(mu + phi)"]] * 2 * ("phi" in case.values)
    below, above = rng.choice(["R0 < 1", "R0 < 1", "R0 <= 1"]), "R0 > 1"
    choices = [("globally_stable", "disease_free", below), ("globally_stable", "endemic", above)] * 3
    choices += [("locally_stable", "disease_free", below), ("locally_stable", "endemic", above)]
    choices += [("endemic_count", 0, below), ("endemic_count", 1, above), ("invariant", rng.choice(regions), "")]
    choices += [("bifurcation", rng.choice(["forward", "forward", "backward"]), "")]
    key, conclusion, condition = rng.choice(choices)
    extras = [f"{name} == 0" for name in ("delta", "rho", "epsilon", "theta", "psi") if name in case.values]
    extras += ["rho < 1"] * ("rho" in case.values)
    if condition and rng.random() < 0.25:
        condition = rng.choice(["R0 < 1.5", "R0 < 0.5", "R0 > 0.8", "R0 > 2", "", "beta < mu", "beta*Lambda < mu**2"])
    if extras and rng.random() < 0.3:
        condition = " and ".join(filter(None, [condition, rng.choice(extras)]))
    theorem = {key: conclusion} | ({"if": condition} if condition else {})
    if key == "globally_stable" and rng.random() < 0.6:
        by_conditions = conclusion == "disease_free" and rng.random() < 0.35
        theorem |= {"castillo_chavez": True} if by_conditions else {"lyapunov": write_function(case, conclusion, rng)}
    return theorem


def write_function(case: Case, equilibrium: str, rng: random.Random) -> str:
    """Weigh each infected state by the infection still to come from it, which ignores drop-out; or spoil a weight."""
    weights = {}
    for state in reversed(case.infected):
        exits = [(target, rate.split("/")[0]) for source, target, rate in case.flows if source == state]
        onward = [f"{rate}*{weights[target]}" for target, rate in exits if target in weights]
        own = {"E": [], "I": ["1"]}.get(state, ["eta"])
        weights[state] = f"({' + '.join(own + onward)})/({' + '.join(rate for _, rate in exits)})"
    susceptible = [state for state in case.states if state in "SV"]
    if equilibrium == "endemic" or rng.random() < 0.3:
        weights |= dict.fromkeys(susceptible, weights[case.infected[0]])
    if rng.random() < 0.35:
        weights[rng.choice(list(weights))] += rng.choice(["*2", "/2", "*1.05"])
    terms = []
    for state, weight in weights.items():
        there = f"{equilibrium}({state})"
        linear = equilibrium == "disease_free" and state in case.infected
        terms.append(f"{weight}*{state}" if linear else f"{weight}*({state} - {there} - {there}*ln({state}/{there}))")
    return " + ".join(terms)


class Oracle:
    """The numerical study of one case at one set of parameter values."""

    def __init__(self, case: Case, values: dict) -> None:
        self.case, self.values, self.count = case, values, len(case.states)
        self.size = values["Lambda"] / values["mu"]
        self.infected = np.isin(case.states, case.infected)
        self.sources = np.array([case.states.index(source) for source, _, _ in case.flows])
        self.targets = np.array([[*case.states, None].index(target) for _, target, _ in case.flows])
        self.effects = np.eye(self.count + 1)[:-1, self.targets] - np.eye(self.count)[:, self.sources]
        self.births = values["Lambda"] * np.eye(self.count)[0]
        self.force = self.compile(case.force)
        self.flow_rates = eval(f"lambda force, I: [{', '.join(rate for _, _, rate in case.flows)}]", dict(values))
        self.disease_free = self.solve_linear(0, 0)
        # New infections all enter one state, so R0 is the force that a small constant force gives rise to.
        self.r0 = self.force(*self.solve_linear(1e-30, 0)) / 1e-30

    def compile(self, formula: str):
        return eval(f"lambda {', '.join(self.case.states)}: {formula}", self.values | {"ln": np.log})

    def move_to(self, r0: float) -> "Oracle":
        return Oracle(self.case, self.values | {"beta": float(self.values["beta"] * r0 / self.r0)})

    def meets_condition(self) -> bool:
        return eval(self.case.theorem.get("if", "True"), self.values | {"R0": round(self.r0, 12)})

    def compute_rates(self, x):
        per_person = self.flow_rates(self.force(*x), x[self.case.states.index("I")])
        return self.births + self.effects @ (per_person * x[self.sources])

    def solve_linear(self, force: float, I: float):
        matrix = (self.effects * self.flow_rates(force, I)) @ np.eye(self.count)[self.sources]
        return np.linalg.solve(-matrix, self.births)

    def balance(self, force: float):
        """Return the equilibrium under a constant force. Only limited treatment is then nonlinear, in I."""
        if "K" not in self.values:
            return self.solve_linear(force, 0)
        index = self.case.states.index("I")
        I = brentq(lambda I: self.solve_linear(force, I)[index] - I, 0, 2 * self.size, xtol=1e-300, rtol=1e-14)
        return self.solve_linear(force, I)

    def find_endemic(self) -> list:
        def excess(force):
            return self.force(*self.balance(force)) / force - 1

        grid = np.geomspace(1e-13 * self.values["mu"], 2 * self.values["beta"] * max(self.size, 1), 400)
        excesses = np.array([excess(force) for force in grid])
        clear = abs(excesses) > 1e-11  # at R0 = 1, the sign near zero is rounding error
        grid, signs = grid[clear], np.sign(excesses[clear])
        return [self.balance(brentq(excess, *grid[i : i + 2], xtol=1e-300)) for i in np.flatnonzero(np.diff(signs))]

    def simulate(self, start, times):
        """Yield the state at each time, until the steps run out, as they do on a cycle."""

        def rates(_, y):  # of the logarithms, so that no trough of an epidemic is lost
            y = y + self.infected * max(0, -100 - y[self.infected].max())  # there, only their ratios matter
            x = np.exp(np.clip(y, -600, 60))
            per_person = self.flow_rates(self.force(*x), x[self.case.states.index("I")])
            ratios = np.exp(np.minimum(y[self.sources] - y[:, None], 200))
            return self.births / x[0] + (self.effects * ratios) @ per_person

        def jacobian(t, y):  # the solver's own differences are too rough for very long steps
            return np.transpose([rates(t, y + step) - rates(t, y - step) for step in 1e-5 * np.eye(self.count)]) / 2e-5

        solver = ode(rates, jacobian).set_integrator("lsoda", rtol=1e-10, atol=1e-10, nsteps=30000)
        solver.set_initial_value(np.log(start))
        for time in times:
            y = solver.integrate(time)
            if solver.get_return_code() == -1:
                return
            assert solver.successful() and np.isfinite(y).all(), "the checker's solver failed"
            yield np.exp(np.maximum(y, -200))

    def tends_to(self, start, target, tolerance: float) -> bool:
        scale = target if target[self.infected].any() else self.size
        path = self.simulate(start, np.geomspace(30, 3e12, 12) / self.values["mu"])
        return any(np.all(abs(x - target) < tolerance * scale) for x in path)

    def draw_states(self, rng, count: int):
        totals = self.size * 10 ** rng.uniform(-1, 0.7, (count, 1))
        return totals * (rng.dirichlet(np.full(self.count, 0.5), count) + 1e-6)

    def stays_inside(self, region: list, rng) -> bool:
        """Start on each face, which is a sum of states against a bound, and follow the solutions."""
        margins = [self.compile(re.sub("(.*)<=(.*)", r"\2 >= \1", face).replace(">=", "-(") + ")") for face in region]
        for face in region:
            total, bound = re.split("[<>]=", face)
            members = np.isin(self.case.states, re.findall(r"\w+", total))
            starts = self.draw_states(rng, 40) * 10 ** rng.uniform(-2, 3, (40, self.count))
            starts[:, members] *= eval(bound, dict(self.values)) / starts[:, members].sum(axis=1, keepdims=True)
            for start in starts:
                if all(margin(*start) > -1e-12 * self.size for margin in margins):
                    path = np.array([*self.simulate(start, np.geomspace(1e-6, 30, 30))])
                    if any(margin(*path.T).min() < -1e-7 * self.size for margin in margins):
                        return False
        return True

    def conclusion_holds(self, rng) -> bool:
        key, conclusion = next(iter(self.case.theorem.items()))
        if key == "invariant":
            return self.stays_inside([conclusion] if isinstance(conclusion, str) else conclusion, rng)
        if key == "bifurcation":
            smallest = {}
            for direction, r0 in {"backward": 1 - 1e-8, "forward": 1 + 1e-8}.items():
                smallest[direction] = min(
                    (x[self.infected].sum() for x in self.move_to(r0).find_endemic()), default=np.inf
                )
            return min(smallest, key=smallest.get) == conclusion
        endemic = self.find_endemic()
        if key == "endemic_count":
            return len(endemic) == conclusion
        targets = endemic if conclusion == "endemic" else [self.disease_free]
        if not targets:
            return False
        if key == "globally_stable":
            starts = [*self.draw_states(rng, 3), self.disease_free + 1e-6 * self.size, *(1.001 * x for x in endemic)]
            return all(self.tends_to(start, targets[-1], 1e-6) for start in starts)
        nudges = rng.uniform(0.1, 1, (2, self.count))
        if conclusion == "disease_free":
            return all(self.tends_to(targets[0] + 1e-7 * self.size * nudge, targets[0], 1e-9) for nudge in nudges)
        return all(self.tends_to(x * (1 + 1e-4 * nudge), x, 1e-6) for x in targets for nudge in nudges)

    def proof_fails(self, points) -> bool:
        """Say whether the printed function rises, or (H2) fails, at any point. Derivatives are complex steps."""
        if "castillo_chavez" in self.case.theorem:
            for x in points:
                linear = self.compute_rates(self.disease_free + 1e-30j * x * self.infected).imag / 1e-30
                if np.any((linear - self.compute_rates(x))[self.infected] < -1e-10 * abs(linear).max()):
                    return True
            return False
        formula = self.case.theorem["lyapunov"]
        there = self.find_endemic()[-1] if "endemic" in formula else self.disease_free
        for state, value in zip(self.case.states, there, strict=True):
            formula = re.sub(rf"(endemic|disease_free)\({state}\)", f"({float(value)})", formula)
        function = self.compile(formula)
        for x in points:
            gradient = function(*(x[:, None] + 1e-30j * np.diag(x))).imag / (1e-30 * x)
            terms = gradient * self.compute_rates(x)
            if terms.sum() > 1e-9 * abs(terms).sum() + 1e-12 * self.values["Lambda"] * abs(gradient).max() + 1e-18:
                return True
        return False

    def proof_holds(self, evidence: str, rng) -> bool:
        """Test the printed argument along solutions that start in the region that the evidence names."""
        region = re.search(r"the region (.*?)(, where|\. )", evidence)
        faces = translate(region[1]).split(", ") if region else []
        states = self.draw_states(rng, 2000)
        for face in faces:
            if " = " in face:  # a total that is fixed, which no random state meets
                total, value = face.split(" = ")
                members = np.isin(self.case.states, re.findall(r"\w+", total))
                states[:, members] *= eval(value, dict(self.values)) / states[:, members].sum(axis=1, keepdims=True)
        is_inside = self.compile(f"all([{', '.join(face for face in faces if ' = ' not in face)}])")
        starts = [x for x in states if is_inside(*x)]
        assert starts, "no sampled state is in the region"
        paths = [[*self.simulate(start, np.geomspace(1e-3, 10, 20) / self.values["mu"])] for start in starts[:3]]
        return not self.proof_fails(np.vstack([starts[:200], *paths]))


def translate(printed: str) -> str:
    return printed.translate(str.maketrans(PRINTED)).replace("≥", ">=")


def read_values(printed: str) -> dict:
    pairs = re.findall(r"(\w+) = (-?\d+(?:\.\d+)?(?:e[-+]?\d+)?)", translate(printed))
    return {name: float(value) for name, value in pairs}


def sample_oracles(case: Case, rng) -> list:
    """Return ten oracles that meet the condition: near the file's values and far, near the threshold and far."""
    zeros = dict.fromkeys(re.findall(r"(\w+) == 0", case.theorem.get("if", "")), 0)
    oracles = []
    while len(oracles) < 10:
        spread = 30 if len(oracles) > 2 else 2
        values = {name: value * spread ** rng.uniform(-1, 1) for name, value in case.values.items()}
        values |= {name: rng.uniform() ** 2 for name in PROPORTIONS if name in values}
        oracle = Oracle(case, values | zeros).move_to(rng.choice(R0_VALUES))
        if oracle.meets_condition():
            oracles.append(oracle)
    return oracles


def find_disagreement(case: Case, row: dict) -> str:
    """Return what contradicts the row, or "". For an undetermined row, that may be a missed counterexample."""
    rng = np.random.default_rng(list(repr(case).encode()))
    verdict, evidence = row["verdict"], row["evidence"]
    shown = re.search(r"The printed proof fails\. At (.*?)(?:ℒ′|condition \(H2\)).*? at (.*)", evidence)
    if shown:
        oracle = Oracle(case, case.values | read_values(shown[1]))
        point = np.array([max(read_values(shown[2])[state], 1e-100) for state in case.states])
        if not (oracle.meets_condition() and oracle.proof_fails([point])):
            return "the printed proof does not fail at the point shown"
    elif verdict == "gap":
        return "no point is shown"
    if verdict == "false":
        oracle = Oracle(case, case.values | row["counterexample"])
        if not oracle.meets_condition():
            return "the counterexample does not meet the condition"
        return "the conclusion holds at the counterexample" if oracle.conclusion_holds(rng) else ""
    has_proof = "lyapunov" in case.theorem or "castillo_chavez" in case.theorem
    for oracle in sample_oracles(case, rng):
        if not oracle.conclusion_holds(rng):
            prefix = "missed: " if verdict == "undetermined" else ""
            return f"{prefix}the conclusion fails at R0 = {oracle.r0:.6g}, {oracle.values}"
        if verdict == "holds" and has_proof and not oracle.proof_holds(evidence, rng):
            return f"the printed proof fails at {oracle.values}"
    return ""
