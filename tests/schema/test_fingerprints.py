"""A validator counts as changed if its code does, or anything that its code names."""

import runpy

import pytest

from eventspec import json_schema, schema_changes

SOURCE = '''
import re
from pydantic import BaseModel, field_validator, model_validator
from typing import ClassVar

LIMIT = 5
SIDES = {"left", "right"}
NAME = re.compile("^a")
UNUSED = 1

def is_small(value, slack=0):
    return value < LIMIT + slack

class Trial(BaseModel):
    LONGEST: ClassVar[int] = 9
    count: int
    side: str

    @field_validator("count")
    @classmethod
    def small(cls, value: int):
        """Not too many."""
        if not is_small(value) or value > cls.LONGEST:
            raise ValueError("too many")
        return value

    @property
    def is_known(self):
        return self.side in SIDES

    @model_validator(mode="after")
    def known(self):
        assert self.is_known or NAME.match(self.side), "unknown"
        return self
'''


def changes(tmp_path, old, new):
    assert old in SOURCE
    schemas = []
    for name, source in (("before.py", SOURCE), ("after.py", SOURCE.replace(old, new))):
        (tmp_path / name).write_text(source)
        schemas.append(json_schema(runpy.run_path(str(tmp_path / name))["Trial"]))
    return schema_changes(*schemas)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("value > cls", "value >= cls"),
        ("LIMIT = 5", "LIMIT = 4"),
        ("value < LIMIT", "value + 1 < LIMIT"),
        ("slack=0", "slack=-1"),
        ("[int] = 9", "[int] = 2"),
        ('"left", "right"', '"left"'),
        ('"^a"', '"^b"'),
        ("side in SIDES", "side not in SIDES"),
        ('validator("count")', 'validator("count", mode="before")'),
    ],
)
def test_an_edit_that_may_matter_is_said_and_counts_as_breaking(tmp_path, old, new):
    [change] = changes(tmp_path, old, new)
    assert (change.refuses_old_data, change.surprises_old_readers) == (True, True)
    assert "can't be decided" in change.message


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("import re", "\n\n# Moved down.\nimport re"),
        ("Not too many.", "Few."),
        ('"too many"', 'f"{value} is too many"'),
        ('"unknown"', '"what side?"'),
        ("value: int", "value"),
        ("def small", "def few"),
        ("value < LIMIT + slack", "(\n        value<LIMIT+slack\n    )"),
        ('"left", "right"', '"right", "left"'),
        ("UNUSED = 1", "UNUSED = 2"),
    ],
)
def test_an_edit_that_cannot_matter_is_no_change(tmp_path, old, new):
    assert changes(tmp_path, old, new) == []


def test_code_without_a_source_file_is_compared_too():
    def schema(source):
        names = {"__name__": "typed_in"}
        exec(source, names)
        return json_schema(names["Trial"])

    assert schema_changes(schema(SOURCE), schema(SOURCE)) == []
    assert schema_changes(schema(SOURCE), schema(SOURCE.replace("value > cls", "value >= cls")))


def test_a_digest_is_the_same_in_every_python_and_release(tmp_path):
    """Users keep schemas, so another digest would make their validators look changed."""
    (tmp_path / "model.py").write_text(SOURCE)
    schema = json_schema(runpy.run_path(str(tmp_path / "model.py"))["Trial"])
    assert schema["x-constraints"] == {"validators": ["known 06ebd4a0a7a8"]}
