"""A model: how it is read, held, rewritten and exported."""
