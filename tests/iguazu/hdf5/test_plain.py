"""Whatever pickle the fast path takes, the checked unpickler reads in just the same way."""

import pickle
from random import Random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eventspec._core.findings.faults import FaultError
from eventspec.iguazu.hdf5.budget import Budget
from eventspec.iguazu.hdf5.image import pickled_array
from eventspec.iguazu.hdf5.plain import load_plain_array
from eventspec.iguazu.hdf5.unpickling import unpickle

# Past 255 bytes a text has another opcode, and past 64 KiB it ends a frame.
LONG_TEXTS = st.sampled_from([128, 35_000]).map(lambda length: "é" * length)
# These very strings are in the head of numpy's pickle, so a cell refers back to them.
TEXTS = st.text(max_size=5) | st.sampled_from(["numpy", "dtype", "|"]) | LONG_TEXTS
NUMBERS = st.integers(-(2**31), 2**31 - 1) | st.floats()
SCALARS = st.none() | st.booleans() | st.integers(-(2**70), 2**70) | st.floats() | TEXTS


def nested(leaves):
    return st.recursive(
        leaves,
        lambda inner: st.lists(inner, max_size=3) | st.dictionaries(TEXTS, inner, max_size=3),
        max_leaves=6,
    )


USUAL = nested(SCALARS | st.tuples(NUMBERS, NUMBERS))
ANY = nested(SCALARS | st.binary(max_size=3) | st.tuples(TEXTS) | st.dates() | st.decimals(0, 9))


@st.composite
def pickles(draw, cells):
    """An array of one or two axes, in either order, as numpy pickles it or as we do."""
    shape = draw(st.sampled_from([(1,), (2,), (5,), (1, 3), (3, 1), (2, 3)]))
    size = int(np.prod(shape))
    values = np.fromiter(draw(st.lists(cells, min_size=size, max_size=size)), object, size)
    values = values.reshape(shape, order=draw(st.sampled_from("CF")))
    protocol = draw(st.sampled_from([None, 4, 5]))
    return pickled_array(values) if protocol is None else pickle.dumps(values, protocol)


def exactly(values):
    """Unlike `==`, this tells 1 from 1.0 and True, and takes NaN for itself."""
    return values.dtype, values.shape, repr(values.tolist())


def assert_declined_or_the_same(content):
    fast = load_plain_array(content, Budget())
    if fast is not None:
        assert exactly(fast) == exactly(unpickle(content, Budget()))
    return fast


@given(pickles(USUAL))
def test_the_usual_cells_take_the_fast_path_and_are_read_as_pickle_reads_them(content):
    fast = assert_declined_or_the_same(content)
    assert fast is not None
    assert exactly(fast) == exactly(pickle.loads(content))


@given(pickles(ANY))
def test_any_other_cells_are_declined_or_read_the_same(content):
    assert_declined_or_the_same(content)


@given(
    pickles(nested(st.none() | NUMBERS | st.text(max_size=3))), st.integers(0, 2**32).map(Random)
)
def test_a_damaged_pickle_is_declined_or_read_the_same(content, random):
    for _ in range(20):
        at = random.randrange(max(len(content) - 60, 0), len(content))
        new = bytes(
            random.choices(b"\x94(}])N\x88suaehK\x00\x01\x02\x86t.", k=random.randint(1, 2))
        )
        damaged = content[:at] + new + content[at + len(new) :]
        if (fast := load_plain_array(damaged, Budget())) is None:
            continue
        try:
            expected = unpickle(damaged, Budget())
        except FaultError as error:
            # It alone refuses a dict's opcodes on a list and the reverse, which pickle reads.
            if "it adds items to a" not in error.faults[0].message:
                raise
            expected = pickle.loads(damaged)
        assert exactly(fast) == exactly(expected)


@pytest.mark.parametrize(
    "start", [pickle.NONE + pickle.EMPTY_LIST, pickle.MARK + pickle.EMPTY_LIST]
)
def test_a_pickle_that_leaves_more_than_its_cells_behind_is_refused(start):
    content = pickled_array(np.fromiter([["a"]], object, 1))
    head = content[: content.index(pickle.FRAME)]
    damaged = head + start + b"\x8c\x01a" + pickle.APPEND + b"tb."
    assert load_plain_array(damaged, Budget()) is None
    with pytest.raises(FaultError, match="damaged"):
        unpickle(damaged, Budget())
