"""Other things that a paper might have printed, to show that a row of its model file can get another verdict."""

from dataclasses import replace

from hivmodels import analyse
from hivmodels.analyses.elasticities import elasticities

PAIRS = (("forward", "backward"), ("disease_free", "endemic"), ("positive", "negative"))
OPPOSITES = dict(PAIRS) | {second: first for first, second in PAIRS}
REVERSED = str.maketrans("<>≤≥", "><≥≤")


def alter(key, value):
    """Change the sign of every number and formula in an entry, and exchange every word for its opposite."""
    if isinstance(value, dict):
        return {name: alter(name, part) for name, part in value.items()}
    if key == "parameter":
        return value
    if key == "endemic_count":
        return value + 1
    if value in (0, "0"):
        return 1
    word = str(value).lower().replace("-", "_").replace(" ", "_")
    return OPPOSITES.get(word, f"-({value})")


def other_entries(model, key, entry):
    """Yield a changed entry, which should move a row that holds, and then ones that should move a false row."""
    yield alter(key, entry)
    analysis = analyse(model)
    if key == "r0":
        yield analysis.r0
    elif key == "disease_free":
        yield analysis.disease_free.state
    elif key == "endemic":
        yield from (point.state for point in analysis.endemic)
    elif key == "endemic_count":
        yield len(analysis.endemic)
    elif key == "elasticities":
        computed = elasticities(model)
        yield {name: round(computed.get(name, 0), 4) for name in entry}


def other_theorems(theorem):
    """Yield the theorem with one part changed, or with its printed argument left out."""
    for key, value in theorem.items():
        if key in ("lyapunov", "castillo_chavez"):
            yield {other: theorem[other] for other in theorem if other != key}
        elif key in ("if", "invariant"):
            inequalities = value[0] if isinstance(value, list) else value
            yield theorem | {key: inequalities.translate(REVERSED)}
        elif key != "name":
            yield theorem | {key: alter(key, value)}


def other_files(model, location):
    """Yield the model with something else in the entry that gives the rows at this location."""
    for position, theorem in enumerate(model.theorems):
        if theorem.get("name", location) == location:
            for other in other_theorems(theorem):
                yield replace(model, theorems=(*model.theorems[:position], other, *model.theorems[position + 1 :]))
    for key, value in model.claims.items():
        if key.lower() != location and location in map(str.lower, model.claims):
            continue
        entries = value if isinstance(value, list) else [value]
        for position, entry in enumerate(entries):
            for other in other_entries(model, key.lower(), entry):
                changed = [*entries[:position], other, *entries[position + 1 :]]
                yield replace(model, claims={**model.claims, key: changed})
