"""Many scenarios at once, by a compiled solver; and the sensitivity that they measure."""
