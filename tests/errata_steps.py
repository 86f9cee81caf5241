"""What it means for a link in the errata to land on its item."""

import re

#: How far below a link's target, in characters, the text must have named the claim.
NEAR = 300


def names_the_claim(text, location):
    """Whether the opening of `text` names the claim's place in the paper: its location, up to the first comma."""
    place = re.escape(location.partition(",")[0])
    opening = " ".join(text.split())[:NEAR]
    return bool(re.search(rf"{place}(?!\.?\d)", opening, re.IGNORECASE))
