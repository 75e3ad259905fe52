"""Numba's cache is a convenience: the engine's loops must also run where nothing can be written."""

import os
import subprocess
import sys

LOOP = """
from marketsim.clearing.interior_point.compiled import compiled

@compiled
def double(number):
    return 2 * number

print(double(21))
"""


def test_a_loop_compiles_where_no_cache_folder_can_be_written(tmp_path):
    (tmp_path / "loop.py").write_text(LOOP)
    blocked = tmp_path / "__pycache__"
    blocked.touch()  # a plain file stops even the superuser from making the folder
    environment = os.environ | dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(blocked))
    ran = subprocess.run([sys.executable, tmp_path / "loop.py"], env=environment, capture_output=True, text=True)
    assert (ran.stdout, ran.stderr) == ("42\n", "")


def test_the_cache_of_an_earlier_version_is_left_alone(tmp_path):
    for name in ("Before", "After"):
        pair = f"from collections import namedtuple; {name} = namedtuple('{name}', 'a b')"
        (tmp_path / "loop.py").write_text(pair + LOOP.replace("* number", "* number.a").replace("21", f"{name}(21, 0)"))
        ran = subprocess.run([sys.executable, "-Bc", "import loop"], cwd=tmp_path, capture_output=True, text=True)
        assert (ran.stdout, ran.stderr) == ("42\n", "")


def test_compiling_is_announced_only_when_it_happens(tmp_path):
    command = [sys.executable, "-c", "from marketsim.clearing.warm_up import warm_up; warm_up(print)"]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    cold, warm = (subprocess.check_output(command, env=environment, text=True) for _ in range(2))
    assert (cold.count("Compiling"), warm) == (1, "")
