import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import eventspec
from tests.support import ROOT


def test_the_manuals_one_file_and_one_line_make_a_format(tmp_path):
    guide = (ROOT / "docs/contributing.md").read_text("utf-8")
    [source] = re.findall(r"## Adding a format\n.*?```py\n(.*?)```", guide, re.S)
    copy = shutil.copytree(Path(eventspec.__file__).parent, tmp_path / "eventspec")
    (copy / "interop/formats/lickometer.py").write_text(source, "utf-8")
    formats = copy / "interop/registry.py"
    line = '    _defined_in("lickometer"),\n'
    formats.write_text(
        formats.read_text("utf-8").replace("    csv.CSV,\n", f"{line}    csv.CSV,\n")
    )
    (tmp_path / "cage.csv").write_text("Spout;contact (ms);Force\nleft;1500;0,5\n", "utf-16")

    def run(*arguments):
        command = [sys.executable, "-m", "eventspec", *arguments]
        environment = os.environ | {"PYTHONPATH": str(tmp_path)}
        return subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, check=True
        )

    assert b"Lickometer log" in run("show", "cage.csv").stdout
    run("convert", "cage.csv", "cage.pprox")
    [licks] = eventspec.pprox.read(tmp_path / "cage.pprox").pprox
    assert (licks.name, licks.events, licks.marks) == ("left", [1.5], {"Force": [0.5]})
