"""The values that the paper lists for its figures, and its sentence about each."""

from collections.abc import Mapping

from hivmodels.checks.ledger import Claim, Finding, Verdict
from hivmodels.core.notation import plain, plain_name
from hivmodels.papers.oguntolu import printed
from hivmodels.papers.oguntolu.sensitivity import Sentence, early_effect, when_true
from hivmodels.papers.oguntolu.system import HORIZON, REDUCED
from hivmodels.proofs.signs import Domain, is_positive

CLASSES = {"x": "susceptible", "y": "infected", "z": "treated"}
_POSITIVE = Domain(positive=("t", "x", "y", "T", "sigma", "alpha", "alpha_1", "alpha_2"))


def _values(listed: Mapping[str, float]) -> Finding:
    faults = {
        "Listed, but not in the model": [name for name in listed if name not in REDUCED.parameters],
        "Not listed": [name for name in REDUCED.parameters if name not in listed],
        "Set to 0, which stops transmission by the untreated": [n for n in ("c", "beta") if listed.get(n) == 0],
    }
    found = [f"{fault}: {', '.join(map(plain_name, names))}." for fault, names in faults.items() if names]
    if not found:
        return Finding("holds", "identity", "The list gives every parameter of the model, and no other.")
    return Finding("undetermined", "identity", " ".join([*found, "We assume σ, c, c′, β′ and the horizon."]))


def _sentence(sentence: Sentence) -> Finding:
    """False if it fails at first for all values; undetermined if that depends on values that the paper omits."""
    parameter, state, direction = sentence
    effect, when = early_effect(parameter, state), when_true(sentence, REDUCED, HORIZON)
    early = f"From z = 0 in (16)–(18), ∂{state}/∂{plain_name(parameter)} starts as {plain(effect)}"
    later = (
        f"When the sentence is true at this chapter's values, by the solver at 50 times up to t = {HORIZON}: {when}."
    )
    if is_positive(-direction * effect, _POSITIVE):
        later += f" At 50 times up to t = {10 * HORIZON}: {when_true(sentence, REDUCED, 10 * HORIZON)}."
        return Finding("false", "identity", f"{early}, the opposite sign, for all positive parameters. {later}")
    if not is_positive(direction * effect, _POSITIVE):
        return Finding("undetermined", "identity", f"{early}, whose sign depends on values not given. {later}")
    verdict: Verdict = "holds" if when == "always" else "undetermined"
    return Finding(verdict, "sampled", f"{early}, the stated sign, for all positive parameters. {later}")


def describe(sentence: Sentence) -> str:
    parameter, state, direction = sentence
    return f"A higher {plain_name(parameter)} gives {'more' if direction > 0 else 'fewer'} {CLASSES[state]} people."


FIGURES = (
    Claim("§5, values", "The listed values determine the figures.", _values, printed.VALUES, "oguntolu-model"),
    *(
        Claim(f"Figure {number}", describe(sentence), _sentence, sentence, "oguntolu-figures")
        for number, sentence in printed.SENTENCES.items()
    ),
)
