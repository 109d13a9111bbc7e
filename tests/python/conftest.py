import os
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="session")
def workspace(tmp_path_factory):
    """A folder in which the main example has been run, with few iterations and all tables."""
    folder = tmp_path_factory.mktemp("workspace")
    ksweep = Path(os.environ.get("KSWEEP", ROOT / "target/debug/ksweep")).absolute()
    command = [ksweep, "run", ROOT / "sweeps/rb2_transfer.toml", "--engine", "cpu", "--quiet"]
    for setting in ["optimize.iterations=3", "optimize.warm_start=1", "output.populations=4"]:
        command += ["--set", setting]
    subprocess.run(command, cwd=folder, check=True)
    return folder
