"""A lab's archive, on one core and on two."""

import json
import shutil

from eventspec import iguazu
from tests.benchmarks import workloads
from tests.benchmarks.measuring import Row, best_times, python


def rows(folder):
    table = folder / "table.h5"
    iguazu.write(workloads.table(2000), table)
    originals = [
        workloads.write_json(folder / "unit.json", workloads.unit(100, 200)),
        workloads.write_lines(folder / "Reward.json", workloads.rig_events(2000)),
        workloads.write_json(
            folder / "faulty.json", {"events": [1, "2"]} | {"notes": ["x"] * 1000}
        ),
        table,
    ]
    for session in range(500):
        (folder / "archive" / str(session)).mkdir(parents=True)
        for original in originals:
            shutil.copy(original, folder / "archive" / str(session))
    reports = {}

    def validate(jobs):
        arguments = ["validate", folder / "archive", "--output=json", f"--jobs={jobs}"]
        reports[jobs] = python("-m", "eventspec", *arguments).stdout

    times = best_times(lambda: validate(2), lambda: validate(1), rounds=3)
    assert reports[1] == reports[2]
    assert len(json.loads(reports[1])["checked"]) == 2000
    yield Row(
        "`eventspec validate --jobs 2`, 2,000 mixed files", "`--jobs 1`", *times, at_least=1.6
    )
