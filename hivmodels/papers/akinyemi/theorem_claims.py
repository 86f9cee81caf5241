"""The paper's two theorems, and the steps of its existence proof."""

from collections.abc import Sequence
from itertools import pairwise

from sympy import Expr

from hivmodels.claims.ledger import Claim, Comparison, Finding, Forms, proved, read, remark
from hivmodels.papers.akinyemi import derivatives, printed
from hivmodels.papers.akinyemi.equation_claims import STATE_SYMBOLS, names_in
from hivmodels.papers.akinyemi.system import expand
from hivmodels.proofs.dynamics import Steps
from hivmodels.proofs.signs import Domain, is_positive
from hivmodels.syntax.notation import plain, plain_name

_BOX = "D is a closed box around the initial condition, on which N > 0"


def _standard_form(forms: Forms) -> Finding:
    unknown = sorted(names_in(forms) - {*forms, *printed.LISTED_PARAMETERS})
    if unknown:
        return Finding("false", "identity", f"There is no equation for {', '.join(map(plain_name, unknown))}.")
    evidence = f"With (1) and (2) substituted, (3) has {len(forms)} equations in {len(forms)} unknowns."
    return Finding("holds", "identity", evidence)


def _derivatives_of(system: Forms) -> dict[str, Expr]:
    return {
        printed.partial(row, state.name): expand(read(form)).diff(state)
        for row, form in enumerate(system.values(), 1)
        for state in STATE_SYMBOLS
    }


def _are_bounded(forms: Forms) -> Steps:
    return {f"{name} is bounded": derivatives.is_polynomial_in_shares(read(form)) for name, form in forms.items()}


def _lipschitz(system: Forms) -> Finding:
    evidence = (
        "Theorem 1 is Picard's theorem, quoted from a textbook; what we check is its hypothesis. Each derivative of "
        "(3) is a polynomial in the ratios of the compartments to N. These are bounded on the box, even where a "
        "compartment is negative. Since a box is convex, the mean value theorem gives (7)."
    )
    return proved(_are_bounded(_derivatives_of(system)), "holds", evidence)


def _chain(terms: Sequence[str]) -> Finding:
    chain = [read(term) for term in terms]
    domain = Domain(positive=tuple(s.name for term in chain for s in term.free_symbols))
    broken = [f"{plain(a)} ≤ {plain(b)}" for a, b in pairwise(chain) if is_positive(a - b, domain)]
    if not broken:
        return Finding("holds", "identity", "No link of the chain contradicts the signs.")
    evidence = (
        f"{broken[0]} is impossible for a positive constant. The line is badly damaged in our copy (ξ is our name "
        "for an unreadable symbol), and nothing later uses it."
    )
    return Finding("undetermined", "identity", evidence)


def _theorem_2(listed: Forms) -> Finding:
    """The theorem is true if the derivatives of (3) are bounded. Its proof shows that if they are the ones listed."""
    true = _derivatives_of(printed.SYSTEM)
    if not Comparison(lambda: true, expand=expand).wrong(listed):
        return proved(_are_bounded(true), "holds", "The proof lists the true derivatives, all bounded.")
    evidence = (
        "The theorem is true, and the gap is small. The proof bounds derivatives that lack the term "
        "`Gamma*S/N`. That term is bounded too, so once it is restored the proof goes through as planned. The theorem "
        "speaks only of D, so we do not ask it for a solution for all time; the lesson adds that."
    )
    correction = (
        "Let D be a closed box around the initial condition, on which N > 0. In the proof, add `Gamma*S/N` to each "
        "derivative of f_1 and subtract it from each derivative of f_2. This term is continuous and bounded on D, "
        "so Theorem 1 applies. It gives a unique solution for a short time, which is bounded and continuous in D."
    )
    return proved(_are_bounded(true), "gap", evidence, correction=correction)


def _bounded(listed: Forms) -> Finding:
    evidence = (
        f"Each of the {len(listed)} legible entries, and each true derivative, is a polynomial in the "
        "ratios of the compartments to N. So it is continuous and bounded on the box, for all parameter values."
    )
    true = {f"the true {name}": form for name, form in derivatives.true().items()}
    return proved(_are_bounded({**listed, **true}), "holds", evidence)


EXISTENCE = (
    Claim(
        "(4), (5)",
        "System (3) has the form x′ = f(t, x).",
        check=_standard_form,
        printed=printed.SYSTEM,
        section="akinyemi-record-theorems",
        otherwise={"S": printed.SYSTEM["S"]},
    ),
    remark(
        "(6)",
        "D is a box of times and states around the initial condition.",
        note="This is a definition, and in our copy it has lost its subscripts. Theorem 2 then defines D "
        "again, as a range from 0 to R of a quantity that we cannot read. We take D to be the closed box, small "
        "enough that N > 0 in it, since Γ divides by N. If a compartment is empty at time zero, the box "
        "contains negative values of it.",
        section="akinyemi-record-region",
    ),
    Claim(
        "Theorem 1, (7)",
        "The Lipschitz condition (7) gives (3) a unique solution for a short time.",
        check=_lipschitz,
        printed=printed.SYSTEM,
        section="akinyemi-record-theorem-1",
        otherwise=printed.SYSTEM | {"E_c": "gamma_1*sqrt(E_u)"},
        provided=_BOX,
    ),
    Claim(
        "§4, constants",
        "In our copy, two positive constants obey U ≤ ξ ≤ 0.",
        check=_chain,
        printed=printed.CHAIN,
        section="akinyemi-record-constants",
        otherwise=("0", "xi", "U"),
    ),
    Claim(
        "Theorem 2",
        "System (3) has a unique solution, which is bounded and continuous in D.",
        check=_theorem_2,
        printed=printed.NONLINEAR,
        section="akinyemi-theorem-2",
        decisive=True,
        otherwise=derivatives.corrected(),
        provided=_BOX,
    ),
)


BOUNDS = Claim(
    "§4, bounds",
    "Every partial derivative is continuous and bounded.",
    check=_bounded,
    printed=printed.NONLINEAR | printed.LINEAR,
    section="akinyemi-record-bounds",
    otherwise={"∂f_2/∂E_c": "c*theta_c*S/E_c"},
    provided=_BOX,
)
