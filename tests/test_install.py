import os
import subprocess
import sys
import zipfile

from lsl_bridge.profile import shipped_profiles
from tests.support.live import cli, unique_name
from tests.support.needs import PROJECT


def test_the_wheel_runs_elsewhere_from_a_folder_that_cannot_be_written(tmp_path):
    build = [sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, PROJECT]  # by way of the sdist
    subprocess.run(build, check=True, capture_output=True)
    (wheel,) = tmp_path.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(site := tmp_path / "site")
    (site / "lsl_bridge" / "decode" / "__pycache__").touch()  # stops root too, which permissions would not
    assert {path.stem for path in site.glob("*/shipped_profiles/*.yaml")} == set(shipped_profiles())
    assert list(site.glob("*/cues/examples/*.yaml"))

    home = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "LOCALAPPDATA"), str(tmp_path / "home"))
    options = {"cwd": tmp_path, "env": os.environ | home | {"PYTHONPATH": str(site), "NUMBA_CACHE_DIR": ""}}
    first, second = (cli("run", "sim", "--name", unique_name(), "--duration", 0.3, **options) for _ in range(2))
    assert (first.returncode, second.returncode) == (0, 0), first.stderr
    assert "Compiling" in first.stderr
    assert "; 0 lost" in first.stderr
    assert "Compiling" not in second.stderr
