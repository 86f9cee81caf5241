"""The theorems in words. Nothing is decided here."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from hivmodels.exact.ratios import Powers, Ratio
from hivmodels.proofs.verifier import formulas
from hivmodels.proofs.verifier.comparison import Compared
from hivmodels.proofs.verifier.equilibria import ExactEquilibrium
from hivmodels.proofs.verifier.results import ListedEquilibrium, Theorem
from hivmodels.proofs.verifier.system import System
from hivmodels.proofs.verifier.witnesses import ChangeData, Leak, ModelData, Witness
from hivmodels.syntax.expressions import parse
from hivmodels.syntax.notation import describe_values, plain, plain_name

_HERE = "At these parameter values"
_STATEMENTS = {
    "positivity": "a solution that starts at any time with all states positive keeps them positive",
    "boundedness": "every such solution is bounded, and so exists for all time",
    "local": "each equilibrium is stable or unstable as listed",
    "equilibria": "the list holds every equilibrium with no negative state",
    "global": "one equilibrium attracts every solution that starts with all states positive",
}


def _scope(general: System | None) -> str:
    """The parameter values that a theorem covers: those of the general system, or else the model's own."""
    if general is None:
        return _HERE
    fixed = [
        f"{plain_name(name)} = {plain(value)}"
        for name, value in general.equations.parameters.items()
        if name not in general.free
    ]
    shares = f"{', '.join(map(plain_name, general.shares))} below 1" if general.shares else ""
    limits = ", and ".join(filter(None, (shares, ", ".join(fixed))))
    return "For all positive parameter values" + (f" (with {limits})" if limits else "")


def _holds(name: str, general: System | None, evidence: str) -> Theorem:
    statement = f"{_scope(general)}, {_STATEMENTS[name]}."
    return Theorem("holds", "identity" if general else "certificate", evidence, name=name, statement=statement)


def undetermined(name: str, cause: str) -> Theorem:
    return replace(_holds(name, None, f"Not decided: {cause}."), verdict="undetermined", strength=None)


def positivity(general: System | None) -> Theorem:
    evidence = "Each state obeys x′ ≥ −Cx on bounded sets, so it cannot reach zero."
    return _holds("positivity", general, evidence)


def leak(system: System, witness: Leak, *, rate: float, changes: Sequence[ChangeData]) -> Theorem:
    period = witness["period"]
    when = f"After the change at t = {changes[period - 1]['at']:g}, at" if period else "At"
    point = describe_values({name: float(system.convert(witness["point"][name]).value) for name in system.states})
    evidence = f"{when} {point}, the rate of change of {plain_name(witness['state'])} is {rate:.4g}."
    return replace(_holds("positivity", None, evidence), verdict="false")


def boundedness(
    system: System,
    bounds: Sequence[Ratio],
    attracting: Sequence[Ratio],
    general: System | None,
    populations: Sequence[Sequence[str]],
) -> Theorem:
    sentences = _conserved(system)
    limits = list(filter(None, (formulas.total_limit(general, names) for names in populations))) if general else []
    if limits:
        sentences.append(f"No solution leaves the region {', '.join(limits)}, and every solution tends to it.")
    entered = [formulas.rounded_bound(system, slack) for slack in bounds if slack in attracting]
    never_left = [formulas.exact_bound(system, slack) for slack in bounds if slack not in attracting]
    scope = ", at these values" if general else ""
    if entered:
        sentences.append(f"From some time on, every solution lies in the region {', '.join(entered)}{scope}.")
    if never_left:
        sentences.append(f"No solution leaves the region {', '.join(never_left)}{scope}.")
    if general and not bounds and len(limits) + len(system.totals) < len(populations):
        totals = "; ".join(" + ".join(map(plain_name, names)) for names in populations)
        sentences.append(
            f"Take these totals in turn: {totals}. Each gain of one is bounded, or is outweighed by a loss of its own "
            "or of an earlier total. So a sum W of them, with weights that fall fast enough, obeys W′ ≤ a − λW."
        )
    theorem = _holds("boundedness", general, " ".join(sentences))
    if system.groups:
        words = "the proportions are bounded and the numbers grow at most exponentially, so solutions exist for ever"
        theorem = replace(theorem, statement=f"{_scope(general)}, {words}.")
    return replace(theorem, statement=theorem.statement + _level_caveat(system))


def _conserved(system: System) -> list[str]:
    if system.groups:
        return ["Each group's proportions sum to 1."]
    members = (", ".join(plain_name(system.states[i]) for i in system.states_in(total)) for total in system.totals)
    return [f"A total of {names} is conserved." for names in members]


def equilibria(system: System, points: Sequence[ExactEquilibrium], by_elimination: bool) -> Theorem:
    endemic = sum(point.endemic for point in points)
    count = f"There are exactly {len(points) - endemic} disease-free and {endemic} endemic"
    how = (
        "on each face of the region"
        if by_elimination
        else f"without infection, and since {'prevalence' if system.groups else 'the number infected'} tends to zero"
    )
    theorem = _holds("equilibria", None, f"{count}, by exact elimination {how}.")
    return replace(theorem, statement=theorem.statement + _level_caveat(system))


def local(system: System, points: Sequence[ExactEquilibrium], is_complete: bool) -> Theorem:
    stable = sum(bool(point.stable) for point in points)
    count = f"{stable} stable and {len(points) - stable} unstable"
    theorem = _holds("local", None, f"The Routh–Hurwitz test, in ball arithmetic, finds {count}.")
    narrower = f"{_HERE}, each disease-free equilibrium is stable or unstable as listed."
    return theorem if is_complete else replace(theorem, statement=narrower)


def described(states: Sequence[str], point: ExactEquilibrium) -> ListedEquilibrium:
    return ListedEquilibrium(dict(zip(states, map(float, point.state), strict=True)), point.endemic, point.stable)


def _named(system: System, point: ExactEquilibrium) -> str:
    if not point.endemic:
        return "the disease-free state"
    infected = {system.states[i]: float(point.state[i]) for i in system.infected if point.state[i] > 0}
    return f"the endemic state with {describe_values(dict(list(infected.items())[:3]))}"


def _level_caveat(system: System) -> str:
    is_limited = len(system.totals) > len(system.groups)
    return " This is for the conserved totals that the model's start has." if is_limited else ""


def _caveats(system: System) -> str:
    shares = " The population grows or shrinks, so this is about prevalence, and not about the number infected."
    return (shares if system.groups else "") + _level_caveat(system)


def _region(system: System, limits: Sequence[str] = ()) -> str:
    """Where a function was checked: within these limits, and on the level of every conserved total."""
    totals = [formulas.limit(system, -total, "=") for total in system.totals]
    *first, last = f"all {'proportions' if system.groups else 'states'} are positive", *limits, *totals
    return f"{', '.join(first)} and {last}" if first else last


def _attracts(system: System, hypothesis: str, subject: str, evidence: str) -> Theorem:
    """A global theorem: for all values at which the hypothesis holds, if the system has free parameters."""
    scope = f"{_scope(system)} at which {hypothesis}" if system.free else _HERE
    statement = f"{scope}, {subject} attracts every solution that starts with all states positive.{_caveats(system)}"
    return Theorem("holds", "identity" if system.free else "certificate", evidence, name="global", statement=statement)


def comparison(general: System, compared: Compared) -> Theorem:
    if not compared.F:  # with no F, there is no R₀
        hypothesis = "the linearised infection dies out"
    else:
        conditions = [formulas.condition(general, pivot) for pivot in compared.conditions]
        hypothesis = " and ".join(dict.fromkeys([*conditions, "R₀ < 1"]))
    limits = [formulas.limit(general, slack, "≤") for slack in compared.bounds]
    limits += [formulas.limit(general, slack, "=") for slack in compared.equalities]
    where = f"Every solution tends to the region {', '.join(limits)}. There the" if limits else "The"
    evidence = f"{where} infected obey x′ ≤ (F − V)x, by the signs of the coefficients."
    if not general.free:
        evidence += " So infection dies out if the disease-free state is stable."
    if compared.F:
        evidence += f" R₀ is the spectral radius of FV⁻¹, and Fx is {formulas.new_infections(general, compared.F)}."
    theorem = _attracts(general, hypothesis, "the disease-free state", evidence)
    if not compared.pieces:
        return theorem
    remark = f"If {hypothesis}, then ℒ falls wherever {_region(general, limits)}."
    return formulas.with_linear_function(theorem, general, compared, remark)


def volterra(
    general: System, witness: Mapping[str, str], derivative: Mapping[Powers, Ratio], state: Sequence[Ratio] | None
) -> Theorem:
    is_polynomial = all(general.is_polynomial(general.rates[i]) for i in general.indices(witness))
    evidence = (
        "A Volterra function never rises, by the inequality of the means"
        f"{'' if is_polynomial else ' and the concavity of each saturation'}, and LaSalle's principle does the rest."
    )
    theorem = _attracts(general, "there is an equilibrium with every state positive", "it", evidence)
    remark = f"ℒ never rises wherever {_region(general)}."
    return formulas.with_volterra_function(theorem, general, witness, derivative, state, remark)


def applied(theorem: Theorem) -> Theorem:
    return replace(theorem, evidence=f"{theorem.evidence} The model's own values meet the condition.")


def lyapunov(system: System, point: ExactEquilibrium) -> Theorem:
    evidence = (
        "A Lyapunov function, Volterra's plus a quadratic, falls everywhere in the region but at "
        f"{_named(system, point)}. It was found in floating point, and verified in ball arithmetic."
    )
    return _attracts(system, "", "the endemic state" if point.endemic else "the disease-free state", evidence)


def falling(system: System, weights: Sequence[str]) -> Theorem:
    evidence = "By the coefficients' signs, a weighted sum of the infected proportions falls at least exponentially."
    theorem = _attracts(system, "", "the disease-free state", evidence)
    named = dict(zip(system.equations.infected, map(parse, weights), strict=True))
    return formulas.with_function(theorem, system, named, {}, [], f"ℒ falls wherever {_region(system)}.")


def two_limits(system: System, *points: ExactEquilibrium) -> str:
    first, second = (
        f"{_named(system, point)}, which {'is stable' if point.stable else 'has every state positive'}"
        for point in points
    )
    return f"Some such solutions end at {first}, and others at {second}."


def no_limit(system: System, interior: Sequence[ExactEquilibrium]) -> str:
    if interior:
        return (
            f"It would have to be {_named(system, interior[0])}, where every state is positive, but that is unstable."
        )
    return "There is no equilibrium that is not unstable."


def refuted(system: System, cause: str) -> Theorem:
    theorem = _holds("global", None, cause)
    return replace(theorem, verdict="false", statement=theorem.statement + _caveats(system))


def notes(model: ModelData, witness: Witness) -> Iterator[str]:
    if not model["infected"]:
        yield "No state is named as infected, so “disease-free” has no meaning here."
    if witness["groups"]:
        sums = [" + ".join(map(plain_name, group)) for group in witness["groups"]]
        whole = "the population" if len(sums) == 1 else f"its own group: {', or '.join(sums)}"
        yield f"The equations are the same at every population size, so each state is taken as a proportion of {whole}."
    if witness["tallies"]:
        yield f"Running totals need not settle, so only positivity covers them: {', '.join(witness['tallies'])}."
    if model["changes"]:
        yield "Positivity covers the timed changes. The other theorems keep the values from before any change."
