"""Makes a notebook's kernel quicker. IPython runs this file as its configuration, under papermill and under nbval."""

import gc
import os
import sys

# SymPy makes millions of objects that live long. Looking through them less often saves a tenth of the time.
gc.set_threshold(100_000, 20, 100)
# SymPy remembers only its last 1,000 results of each kind, and a model's analysis comes back to many more.
os.environ.setdefault("SYMPY_CACHE_SIZE", "20000")
# Nobody can attach a debugger to these kernels. IPython does without a package that cannot be imported.
sys.modules.setdefault("debugpy", None)  # type: ignore[arg-type]
