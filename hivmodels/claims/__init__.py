"""Claims and their verdicts: the ledger of a bundled paper, and the claims in a model file."""
