"""Compiled code on disk: it is used, it gives the same numbers, and a folder that cannot be used only costs time."""

import ctypes
import json
import math
import os
import subprocess
import sys

import numpy as np
import pytest

from hivmodels.toolbox.sweeps import kernel, store

SOURCE = "def rates(y, p, out):\n    out[0] = math.exp(y[0]) + math.tanh(p[0]) + y[0]**p[0]"
DECAY = """
import hivmodels, json, sys
from hivmodels.toolbox.sweeps import machine, program
found = []
for factor in sys.argv[1:]:
    model = hivmodels.define(parameters={"private": 1}, initial={"y": 1}, equations={"y": f"-{factor}*private*y"})
    value = hivmodels.sweep(model, {"private": [1]}, [1]).values.item()
    advance, rates, _ = machine.machine_code(program.program_of(model).source, 0)
    found.append([value, advance.cache_hits, rates.cache_hits])
print(json.dumps(found))
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv(store.VARIABLE, str(tmp_path / "cache"))
    return tmp_path / "cache"


def was_compiled():
    """Whether the function came from the compiler. Either way, it must give the right number."""
    kernel.compile_rates.cache_clear()
    function = kernel.compile_rates(SOURCE)
    arrays = np.array([2.0]), np.array([0.5]), np.zeros(1)
    ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 3)(function.address)(*(array.ctypes.data for array in arrays))
    assert arrays[2][0] == pytest.approx(math.exp(2) + math.tanh(0.5) + math.sqrt(2), rel=1e-14)
    return not function.cache_hits


@pytest.mark.slow
def test_models_that_other_processes_compiled_keep_their_own_rates(folder):
    def decay(*factors):
        return json.loads(
            subprocess.run([sys.executable, "-c", DECAY, *factors], capture_output=True, check=True).stdout
        )

    decay("5")  # so that the next two find the kernel, and number their functions alike
    (first,), (second,) = decay("2"), decay("3")
    assert [first[0], second[0]] == pytest.approx([math.exp(-2), math.exp(-3)], rel=1e-6)
    assert decay("2", "3") == [[first[0], 1, 1], [second[0], 1, 1]]
    assert not any(b"private" in path.read_bytes() for path in folder.rglob("source.py"))


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("length", [0, 50])
def test_an_entry_that_was_cut_short_is_rebuilt(folder, suffix, length):
    assert [was_compiled(), was_compiled()] == [True, False]
    (path,) = folder.rglob(f"*.{suffix}")
    path.write_bytes(path.read_bytes()[:length])
    assert [was_compiled(), was_compiled(), was_compiled()] == [True, True, False]


@pytest.mark.parametrize("setting", ["off", "file/cache"])
def test_without_a_folder_the_code_is_compiled_each_time(tmp_path, monkeypatch, setting):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").touch()
    monkeypatch.setenv(store.VARIABLE, setting)
    assert [was_compiled(), was_compiled()] == [True, True]
    assert os.listdir() == ["file"]


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no permission bits")
def test_the_folder_is_private_and_a_shared_one_is_not_used(folder):
    assert was_compiled()
    assert folder.stat().st_mode & 0o777 == 0o700
    folder.chmod(0o777)
    assert was_compiled()


def test_the_longest_path_fits_on_windows(folder):
    assert was_compiled()
    on_windows = r"C:\Users\a-name-of-20-letters\AppData\Local\hivmodels"
    while_writing = ".tmp.0123456789abcdef"  # Numba writes under this suffix, and then renames
    longest = max((str(path.relative_to(folder)) for path in folder.rglob("*.nbc")), key=len)
    assert len(f"{on_windows}/{longest}{while_writing}") < 260


def test_entries_with_a_longer_digest_are_still_deleted(folder, monkeypatch):
    monkeypatch.setattr(store, "_MAX_ENTRIES", 1)
    old = store.source_file("a").parent.rename(folder / ("0" * 64))
    os.utime(old, (0, 0))
    assert store.source_file("b").exists() and not old.exists()


def test_the_entries_used_longest_ago_go_first_and_other_files_stay(folder, monkeypatch):
    monkeypatch.setattr(store, "_MAX_ENTRIES", 2)
    paths = {key: store.source_file(key) for key in "ab"}
    for age, path in enumerate(paths.values()):
        os.utime(path.parent, (age, age))
    (folder / "notes").mkdir()
    store.source_file("a")
    paths["c"] = store.source_file("c")
    assert [key for key, path in paths.items() if path.exists()] == ["a", "c"]
    assert (folder / "notes").exists()
