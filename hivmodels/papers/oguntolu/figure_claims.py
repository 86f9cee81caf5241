"""The values that the paper lists for its figures, and its sentence about each."""

from collections.abc import Mapping

from hivmodels.claims.ledger import Claim, Finding
from hivmodels.papers.oguntolu import printed
from hivmodels.papers.oguntolu.sensitivity import Sentence, by_setting, early_effect
from hivmodels.papers.oguntolu.system import HORIZON, READ_AS_REDUCED, REDUCED
from hivmodels.proofs.signs import Domain, is_positive
from hivmodels.syntax.notation import marked, plain_name

CLASSES = {"x": "susceptible", "y": "untreated", "z": "treated"}
_POSITIVE = Domain(positive=("t", "x", "y", "T", "sigma", "alpha", "alpha_1", "alpha_2"))


def _values(listed: Mapping[str, float]) -> Finding:
    zeros = [name for name in ("c", "beta") if listed.get(name) == 0]
    faults = {
        "The list has these symbols, which the model lacks": [
            name for name in listed if name not in REDUCED.parameters
        ],
        "The list omits these parameters": [name for name in REDUCED.parameters if name not in listed],
        "Untreated people would not transmit, because the list gives 0 for": zeros,
    }
    found = [f"{fault}: {', '.join(map(plain_name, names))}." for fault, names in faults.items() if names]
    if not found:
        return Finding("holds", "identity", "The list gives every parameter of the model, and no other.")
    return Finding("undetermined", "identity", " ".join([*found, "We assume σ, c, c′, β′ and the end time."]))


def _describe_spans(when: Mapping[str, str]) -> list[str]:
    """Each span of time in words, followed by the sets of parameter values that give it."""
    settings_by_span: dict[str, list[str]] = {}
    for setting, span in when.items():
        words = {"always": "at every time", "never": "at no time"}.get(span, f"for t = {span}")
        settings_by_span.setdefault(words, []).append(setting)
    return [
        f"The sentence is true {words} with these sets of values: {'; '.join(settings)}."
        for words, settings in settings_by_span.items()
    ]


def _sentence(sentence: Sentence) -> Finding:
    """Judge a sentence by the order of the curves at the end of the plotted interval.

    The paper omits that end time, and some parameter values. So a sentence holds only if it is true at first and in
    every sample, and is false only if it fails at first and in every sample. Otherwise it turns on our assumptions.
    """
    parameter, state, direction = sentence
    effect = early_effect(parameter, state)
    is_true_at_first = is_positive(direction * effect, _POSITIVE)
    is_false_at_first = is_positive(-direction * effect, _POSITIVE)
    if is_true_at_first:
        sign = "which has the stated sign for all positive parameters"
    elif is_false_at_first:
        sign = "which has the opposite sign for all positive parameters"
    else:
        sign = "whose sign depends on values that we assumed"

    when = by_setting(sentence)
    evidence = (
        f"In Model B with z(0) = 0, ∂{state}/∂{plain_name(parameter)} starts as {marked(effect)}, {sign}. "
        f"For later times we sample 50 end times up to t = {HORIZON}, with {len(when)} sets of parameter values."
    )
    evidence = "\n".join([evidence, *_describe_spans(when)])
    if is_true_at_first and set(when.values()) == {"always"}:
        return Finding("holds", "sampled", evidence)
    if is_false_at_first and set(when.values()) == {"never"}:
        return Finding("false", "sampled", evidence, correction=describe((parameter, state, -direction)))
    return Finding("undetermined", "sampled", f"{evidence}\nThe verdict therefore turns on what we assume.")


def describe(sentence: Sentence) -> str:
    parameter, state, direction = sentence
    return f"A higher {plain_name(parameter)} gives {'more' if direction > 0 else 'fewer'} {CLASSES[state]} people."


FIGURES = (
    Claim(
        "§5, values",
        "The figures are computed from this list of values.",
        check=_values,
        printed=printed.VALUES,
        section="oguntolu-record-values",
        otherwise=REDUCED.values,
    ),
    *(
        Claim(
            f"Figure {number}",
            describe(sentence) + (" The graph does not change much." if number == 5 else ""),
            check=_sentence,
            printed=sentence,
            section=f"oguntolu-record-figure-{number}",
            otherwise=("k", "z", -1 if number in (4, 6) else 1),  # the sentence on Figure 6, or its reverse
            provided=f"{READ_AS_REDUCED}, up to t = {HORIZON}" if number in (4, 6) else None,
        )
        for number, sentence in printed.SENTENCES.items()
    ),
)
