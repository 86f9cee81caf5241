"""Starts JupyterLab on the chapters."""

import os
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

from .errors import UsageError
from .pages import ROOT


def lab(options: list[str]) -> int:
    if find_spec("jupyterlab") is None:
        raise UsageError('JupyterLab is not installed. Run: pip install -c requirements.lock -e ".[lab]"')
    # This folder's settings open .md files as notebooks, without touching the user's own settings.
    folders = [str(Path(__file__).with_name("jupyter")), os.environ.get("JUPYTER_CONFIG_PATH", "")]
    environment = os.environ | {"JUPYTER_CONFIG_PATH": os.pathsep.join(filter(None, folders))}
    command = [sys.executable, "-m", "jupyterlab", "--LabApp.default_url=/lab/tree/book", *options]
    return subprocess.run(command, cwd=ROOT, env=environment).returncode
