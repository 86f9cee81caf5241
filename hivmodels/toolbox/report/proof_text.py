"""The result of `prove` or `verify`, for a terminal."""

from collections.abc import Iterator

from hivmodels.proofs.verifier.results import Proof, Theorem
from hivmodels.proofs.verifier.witnesses import ModelData
from hivmodels.toolbox.text import claim_text, printable, state_text, wrap

ALSO_PROVED = "Also proved, for values that meet its condition"
_STABILITY = {True: "stable", False: "unstable", None: "stability not decided"}


def proof_text(proof: Proof, with_model: bool = False) -> str:
    model = proof.certificate["model"]
    parts = [
        printable(str(model.get("name", ""))),
        *(_model_text(model) if with_model else ()),
        *map(wrap, proof.notes),
    ]
    parts += map(_theorem_text, proof.theorems)
    if proof.equilibria:
        parts.append("Equilibria" if proof["equilibria"].verdict == "holds" else "Equilibria; there may be others")
    for point in proof.equilibria:
        kind = "endemic" if point.endemic else "disease-free"
        parts.append(f"  {kind}, {_STABILITY[point.stable]}\n{state_text(point.state, indent=4)}")
    if proof.also_proved:
        parts += [ALSO_PROVED, *map(_theorem_text, proof.also_proved)]
    return "\n\n".join(parts)


def _model_text(model: ModelData) -> Iterator[str]:
    """The very text that the verifier read. The name above it is only a label."""
    tables = {
        "Equations": {f"{name}′": rate for name, rate in model["equations"].items()},
        "Definitions": model["definitions"],
        "Parameters": model["parameters"],
        "Start": model["initial"],
    }
    changes = [(f"Change {'after' if x.get('after') else 'at'} t = {x['at']:.12g}", x["set"]) for x in model["changes"]]
    for title, table in (*tables.items(), *changes):
        if table:
            yield "\n".join([title, *(printable(f"  {name} = {text}") for name, text in table.items())])
    yield wrap(f"Infected states: {', '.join(model['infected']) or 'none'}")


def _theorem_text(theorem: Theorem) -> str:
    row = vars(theorem) | {"location": theorem.name, "evidence": f"{theorem.evidence}\n{theorem.lyapunov}".rstrip()}
    return claim_text(row).rstrip()
