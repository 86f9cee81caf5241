"""All that can be said of a model, as a page or as text for a terminal."""
