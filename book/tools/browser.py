"""Finds and starts the Chromium that prints the PDF and tests the site."""

import asyncio
import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import Browser, Error, sync_playwright

from .errors import BookError, UsageError

VARIABLE = "HIVMODELS_CHROMIUM"
COMMANDS = ("chromium", "google-chrome", "google-chrome-stable", "chromium-browser", "chrome", "microsoft-edge")
MACOS = ("Chromium", "Google Chrome", "Microsoft Edge")
WINDOWS = (
    "Chromium/Application/chrome.exe",
    "Google/Chrome/Application/chrome.exe",
    "Microsoft/Edge/Application/msedge.exe",
)
#: The browser needs only pages that this machine serves. Without these options it calls its maker's hosts.
OFFLINE = (
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--no-proxy-server",  # a proxy would look up the other hosts itself
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
)

MISSING = f"""the PDF and the browser tests need Chromium, Chrome or Edge, and none was found. To get one:
  Debian   sudo apt-get install chromium
  Ubuntu   sudo snap install chromium
  Fedora   sudo dnf install chromium
  macOS    brew install --cask google-chrome
  Windows  winget install Google.Chrome
If yours is in an unusual place, set {VARIABLE} to the program's path."""


def _usual_places() -> Iterator[Path]:
    for folder in (Path("/Applications"), Path("~/Applications").expanduser()):
        yield from (folder / f"{name}.app/Contents/MacOS/{name}" for name in MACOS)
    for variable in ("PROGRAMFILES", "PROGRAMFILES(X86)", "LOCALAPPDATA"):
        if variable in os.environ:
            yield from (Path(os.environ[variable], name) for name in WINDOWS)


def find_chromium() -> str:
    chosen = os.environ.get(VARIABLE)
    if chosen:
        if path := shutil.which(chosen):
            return path
        raise UsageError(f"{VARIABLE} is {chosen!r}, which is not a program. Set it to a browser's path, or unset it.")
    for candidate in (*COMMANDS, *_usual_places()):
        if path := shutil.which(str(candidate)):
            return path
    raise UsageError(MISSING)


@contextmanager
def chromium() -> Iterator[Browser]:
    path = find_chromium()
    if sys.version_info < (3, 14):
        # On Windows, papermill leaves a policy whose event loops cannot start a process, as Playwright must.
        asyncio.set_event_loop_policy(None)
    with sync_playwright() as playwright:
        try:
            browser = playwright.chromium.launch(executable_path=path, args=OFFLINE)
        except Error as error:
            reason = error.message.splitlines()[0]
            raise BookError(f"{path} did not start ({reason}). Set {VARIABLE} to another browser's path.") from None
        with browser:
            yield browser
