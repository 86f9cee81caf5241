"""Executes one notebook with papermill."""

import logging
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import papermill
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient.exceptions import CellTimeoutError, DeadKernelError
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell

from .errors import BookError
from .pages import Page
from .parameters import GUARD, guard_source
from .pictures import gather_phone_versions

CELL_SECONDS = 600
KERNEL_CONFIG = Path(__file__).with_name("kernel_config.py")
#: Has IPython pass each figure that it shows to narrow.py. Nothing is imported until the first figure.
DRAW_FOR_PHONES = (
    "get_ipython().display_formatter.mimebundle_formatter.for_type_by_name("
    "'matplotlib.figure', 'Figure', lambda figure: "
    f"__import__('runpy').run_path({str(Path(__file__).with_name('narrow.py'))!r})['describe_for_phones'](figure))"
)


class CellError(BookError):
    """A cell raised an exception; `summary` says so without the cell's traceback."""

    def __init__(self, summary: str, traceback: str) -> None:
        super().__init__(f"{summary}\n{traceback}")
        self.summary = summary


def kernel_environment(root: Path) -> dict[str, str]:
    """The environment that makes a run repeatable."""
    environment = os.environ | {
        "PYTHONPATH": str(root),  # this checkout's hivmodels, whatever else is installed
        "PYTHONHASHSEED": "0",
        "MPLBACKEND": "module://matplotlib_inline.backend_inline",
        "OMP_NUM_THREADS": "1",
        "OPENBLAS_NUM_THREADS": "1",
        "MKL_NUM_THREADS": "1",
        "VECLIB_MAXIMUM_THREADS": "1",
    }
    environment.pop("PYTEST_CURRENT_TEST", None)  # ipykernel would stop capturing C libraries' output
    environment.pop("PYTHONWARNINGS", None)
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # every kernel would compile the package again
    return environment


def _kernel_manager(root: Path, sharp: bool, for_phones: bool) -> type[AsyncKernelManager]:
    class ThisInterpreter(AsyncKernelManager):
        async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
            # With nowhere to look for installed kernels, "python3" means sys.executable.
            self.kernel_spec_manager = KernelSpecManager(kernel_dirs=[])
            options["env"] = kernel_environment(root)
            options["extra_arguments"] = [
                *options.get("extra_arguments", []),
                "--log-level=CRITICAL",
                f"--config={KERNEL_CONFIG}",
                f"--InlineBackend.figure_formats={'retina' if sharp else 'png'}",
            ]
            if for_phones:
                options["extra_arguments"].append(f"--IPKernelApp.code_to_run={DRAW_FOR_PHONES}")
            await super().start_kernel(**options)

    return ThisInterpreter


def _take_stderr(cell: NotebookNode) -> str:
    """Remove and return the cell's standard error."""
    text = "".join(out.text for out in cell.outputs if out.get("name") == "stderr")
    cell.outputs = [out for out in cell.outputs if out.get("name") != "stderr"]
    # Graphviz's bundled Fontconfig complains of the machine's font settings, which no chapter can mend.
    return re.sub(r"^Fontconfig (warning|error).*", "", text, flags=re.MULTILINE).strip()


def _join_printed_text(cell: NotebookNode) -> None:
    """A busy kernel can send one printed line in two pieces, which the site would show as two lines."""
    outputs: list[NotebookNode] = []
    for output in cell.outputs:
        if outputs and output.get("name") == outputs[-1].get("name") == "stdout":
            outputs[-1].text += output.text
        else:
            outputs.append(output)
    cell.outputs = outputs


def _check_cell(cell: NotebookNode, location: str) -> None:
    """Refuse what papermill lets pass: it takes `sys.exit(0)` for success, and obeys a `skip-execution` tag."""
    for output in cell.outputs:
        if output.output_type == "error":
            raise BookError(f"{location}: the cell raised {output.ename}. A page must run to its end.")
    if cell.source.strip() and cell.execution_count is None:
        raise BookError(f"{location}: the cell was skipped. Every code cell must run.")
    complaint = _take_stderr(cell)
    if complaint:
        raise BookError(f"{location}: the cell warned or wrote to standard error:\n{complaint}")


def execute(page: Page, parameters: Mapping[str, object] | None = None, *, sharp: bool = True) -> NotebookNode:
    """Run every cell of the page, in the page's folder. An exception or anything on standard error is a failure.

    `sharp` draws figures with twice the pixels each way, for print and for phones. The book's own run, which is sharp
    and has no `parameters`, also draws a narrow version of each figure.
    """
    source = page.read()
    for cell, line in zip(source.cells, source.metadata.source_map, strict=True):
        cell.metadata["source_line"] = line  # travels with the cell when papermill injects another
    for position, cell in reversed(list(enumerate(source.cells))):
        if "parameters" in cell.metadata.get("tags", []):
            metadata = {"tags": ["remove-cell", GUARD], "source_line": cell.metadata.source_line}
            source.cells.insert(position + 1, new_code_cell(guard_source(page), metadata=metadata))
            break
    logging.getLogger("papermill").setLevel(logging.CRITICAL)  # failures are reported below
    try:
        notebook = papermill.execute_notebook(
            source,
            None,
            parameters=dict(parameters or {}),
            progress_bar=False,
            execution_timeout=CELL_SECONDS,
            shutdown_kernel="immediate",  # a graceful one frees every object first
            kernel_manager_class=_kernel_manager(page.root, sharp, for_phones=sharp and parameters is None),
            # papermill's own `cwd` changes the whole process's folder, which threads share.
            resources={"metadata": {"path": str(page.path.parent)}},
        )
    except papermill.PapermillExecutionError as error:
        line = next((cell.metadata.source_line for cell in source.cells if cell.source == error.source), 1)
        traceback = re.sub(r"\x1b\[[\d;]*m", "", "\n".join(error.traceback))
        raise CellError(f"{page.name}.md:{line}: {error.ename}: {error.evalue}", traceback) from None
    except (CellTimeoutError, DeadKernelError) as error:
        raise BookError(f"{page.name}.md: {error}") from None

    notebook.metadata.pop("papermill")
    notebook.metadata.source_map = [cell.metadata.pop("source_line", 1) for cell in notebook.cells]
    for cell, line in zip(notebook.cells, notebook.metadata.source_map, strict=True):
        cell.metadata.pop("papermill", None)
        cell.metadata.pop("execution", None)
        if cell.cell_type == "code":
            _check_cell(cell, f"{page.name}.md:{line}")
            _join_printed_text(cell)
    gather_phone_versions(notebook)
    return notebook
