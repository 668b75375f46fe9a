"""From a small rig's logs to a check in CI, with the commands that a lab would type.

It works in a temporary folder, which stands for the lab's repository.
"""

import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

LOGS = Path(__file__).parent / "data" / "SoftwareEvents"


def main(lab: Path) -> None:
    def eventspec(arguments: str, *, status: int = 0) -> None:
        print(f"\n$ eventspec {arguments}")
        command = [sys.executable, "-B", "-m", "eventspec", *shlex.split(arguments)]
        done = subprocess.run(command, cwd=lab, capture_output=True, text=True)
        print(done.stdout + done.stderr, end="")
        if done.returncode != status:
            sys.exit(f"The exit status was {done.returncode}, not {status}.")

    def edit(file: str, old: str, new: str) -> None:
        (lab / file).write_text((lab / file).read_text().replace(old, new, 1))

    print("# Two good sessions. In the second, the animal earned no reward.")
    shutil.copytree(LOGS, lab / "monday")
    shutil.copytree(LOGS, lab / "tuesday", ignore=shutil.ignore_patterns("Reward.json"))
    eventspec("infer monday tuesday --name Task --out task.py")
    print((lab / "task.py").read_text())

    print("# Commit task.py and its schema. CI then runs these two checks.")
    eventspec("schema task:Task --out task.schema.json")
    eventspec("validate --strict --model task:Task monday tuesday")
    eventspec("schema task:Task --compatible-with task.schema.json")

    print("\n# An update of the rig loses a stream and quotes a number. The first check fails.")
    shutil.copytree(LOGS, lab / "friday", ignore=shutil.ignore_patterns("Lick.json"))
    edit("friday/Reward.json", "2.5", '"2.5"')
    eventspec("validate --strict --model task:Task friday", status=1)

    print("\n# Somebody requires a field that old recordings lack. The second check fails.")
    edit("task.py", "    number: int\n", "    number: int\n    block: int\n")
    eventspec("schema task:Task --compatible-with task.schema.json", status=1)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
