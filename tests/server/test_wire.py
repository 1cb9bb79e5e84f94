"""The encoding of the messages between Java and Python."""

from hypothesis import given
from hypothesis import strategies as st

from fiji_bridge.server.wire import decode, encode

LEAVES = (
    st.none() | st.booleans() | st.integers(-(2**31), 2**31 - 1) | st.floats(allow_nan=False) | st.text() | st.binary()
)


@given(st.recursive(LEAVES, lambda inner: st.lists(inner) | st.dictionaries(st.text(), inner), max_leaves=10))
def test_a_message_reads_back(value):
    assert decode(encode(value)) == value
