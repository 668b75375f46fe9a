import json
import os
import subprocess
from pathlib import Path


def ajv_verdicts(cases):
    """For each schema and its documents, return which of them Ajv takes in strict mode."""
    done = subprocess.run(
        ["node", Path(__file__).with_name("ajv.js")],
        input=json.dumps(cases),
        capture_output=True,
        text=True,
        env=os.environ | {"NODE_PATH": os.environ["EVENTSPEC_AJV"]},
    )
    assert done.stderr == ""
    return json.loads(done.stdout)
