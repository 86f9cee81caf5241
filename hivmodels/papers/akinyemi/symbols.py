"""Restore the paper's Greek letters, which our copy shows as other characters.

The Symbol font keeps its Greek letters at the codes of Latin ones. The characters in our copy are those codes,
moved up by a fixed amount and read as Windows-1252.
"""

from dataclasses import dataclass

_SYMBOL_FONT = dict(zip("abcdefghijklmnopqrstuvwxyz", "αβχδεφγηιϕκλμνοπθρστυϖωξψζ", strict=True))


@dataclass(frozen=True)
class Glyph:
    """`character` is the one that the variants in `seen` are taken to be; `place` is what fixes the role."""

    name: str
    character: str
    seen: str
    place: str


GLYPHS = (
    Glyph("alpha", "r", "r, Γ", "multiplies the efficacy in (2); Table 1 has compliance"),
    Glyph("beta", "s", "S", "leads (2); Table 1 has the contact rate, so it is not the state S"),
    Glyph("delta", "u", "u", "removes people from the last three compartments only"),
    Glyph("epsilon", "v", "V, E", "is in the condom factor of (2); Table 1 has efficacy"),
    Glyph("phi", "w", "W", "weights I_u and I_c in (2)"),
    Glyph("gamma", "x", "X, x, ℵ", "moves people from an uncounselled compartment to a counselled one"),
    Glyph("eta", "y", "y, Y", "weights A_u and A_c in (2)"),
    Glyph("mu", "~", "~, ∞", "removes people from all eight compartments"),
    Glyph("pi", "ƒ", "f", "is the constant inflow to S"),
    Glyph("theta", "„", '", и, u, s', "weights the counselled and the treated in (2)"),
    Glyph("sigma", "†", "†, ↑", "moves people from I to A"),
    Glyph("tau", "‡", "‡", "moves people from A to I_T"),
    Glyph("omega", "Š", "Š, w, W", "moves people from E to I"),
    Glyph("psi", "Œ", "Œ, E", "scales the AIDS death rate of I_T"),
)


def shift(character: str) -> int:
    """17 within ASCII, and 19 beyond it."""
    return 17 if character.isascii() else 19


def decode(character: str) -> str:
    return _SYMBOL_FONT[chr(character.encode("cp1252")[0] - shift(character))]
