"""The papers that are replicated line by line, with the whole layout of book/add-a-paper.md.

Any other paper needs only a model file and a chapter, so the tests of records, sliders and lessons leave it out.
"""

from hivmodels.catalogue import model_files

FULL_MODELS = [name for name, path in model_files().items() if path.with_name("printed.py").exists()]
FULL_PAPERS = sorted({model_files()[name].parent.name for name in FULL_MODELS})
