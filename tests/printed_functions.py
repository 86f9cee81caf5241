"""Read a theorem's sentences and its Lyapunov function back from their text, with plain Python and no hivmodels."""

import cmath
import re

GREEK = {"α": "alpha", "β": "beta", "γ": "gamma", "δ": "delta", "ε": "epsilon", "η": "eta", "κ": "kappa"}
GREEK |= {"μ": "mu", "ν": "nu", "ρ": "rho", "σ": "sigma", "τ": "tau", "ω": "omega", "Λ": "Lambda"}
TYPED = str.maketrans(GREEK | {"*": "_star", "·": "*", "−": "-", "²": "**2", "^": "**", "≤": "<="})


def value(text, names):
    return eval(text.translate(TYPED), {"exp": cmath.exp, "__builtins__": {}}, names)


def listed(text):
    return [part for part in re.split(r", and |, | and ", text) if part]


def scope(statement):
    """The shares that are below 1, the ties, and the conditions beside R₀ < 1."""
    found = re.match(r"For all positive parameter values(?: \(with (.*)\))? at which (.*?), (?:the|it) ", statement)
    shares, _, ties = (found[1] or "").rpartition(" below 1")
    return (
        [name.translate(TYPED) for name in listed(shares)],
        {name.translate(TYPED): formula for name, formula in (tie.split(" = ") for tie in listed(ties))},
        [condition for condition in listed(found[2]) if " > " in condition],
    )


class Printed:
    def __init__(self, text):
        opening, *lines, remark = text.splitlines()
        self.is_volterra = "Φ" in opening
        self.terms = opening.removeprefix("Take ℒ = ").removesuffix(", with").split(" + ")
        self.named = dict(line.split(" = ") for line in lines if not line.startswith("Here"))
        _, *limits = listed(remark.partition("wherever ")[2].removesuffix("."))
        self.bounds = [limit.split(" ≤ ") for limit in limits if " ≤ " in limit]
        self.totals = [limit.split(" = ") for limit in limits if " = " in limit]

    def weights(self, values):
        names = dict(values)
        for name, formula in reversed(self.named.items()):
            names[name] = value(formula, names)
        split = (term.rpartition("·") for term in self.terms)
        return {re.sub(r"Φ\((.*)\)", r"\1", state): value(weight or "1", names).real for weight, _, state in split}

    def into_region(self, point, values, rng):
        """The positive point, moved into the region that the text names; or None if it misses."""
        point = dict(point)
        for limits, reach in ((self.bounds, rng.choice([1 - 1e-9, rng.random()])), (self.totals, 1)):
            for left, right in limits:
                factor = reach * value(right, values).real / value(left, point)
                point |= {name: x * factor for name, x in point.items() if name in re.findall(r"\w+", left)}
        is_inside = all(value(left, point) <= value(right, values).real for left, right in self.bounds)
        return point if is_inside else None

    def slope_terms(self, point, rates, values):
        """The terms of ℒ′."""
        return [
            weight * rates[name] * (1 - values[f"{name}_star"] / point[name] if self.is_volterra else 1)
            for name, weight in self.weights(values).items()
        ]
