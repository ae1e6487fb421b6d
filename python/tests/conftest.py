import json
import subprocess
import sys
from pathlib import Path

import plp_mv
import pytest

ROOT = Path(__file__).parents[2]


@pytest.fixture
def data():
    return ROOT / "data"


@pytest.fixture
def inventory(data):
    return plp_mv.Model.read(data / "inventory.csv")


@pytest.fixture
def command():
    """Runs the command that the package installed, and returns its JSON if it wrote any."""

    def run(*arguments):
        program = Path(sys.executable).with_name("plp-mv")
        done = subprocess.run([program, *map(str, arguments)], capture_output=True, text=True, check=True)
        return json.loads(done.stdout) if "json" in arguments else done.stdout

    return run
