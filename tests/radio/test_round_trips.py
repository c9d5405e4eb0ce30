"""How often a block waits for a board, and the reads that were merged to keep that low."""

import errno
import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.round_trips import measure
from sim.iiod import session
from sim.iiod.attributes import refusal
from testbed.radio.driver.snapshot import unpack


@pytest.mark.iio
def test_a_block_of_the_fmcomms5_pair_takes_few_round_trips():
    for block in measure(blocks=1, antennas=32):
        assert len(block.trips) <= block.allowed
        assert len(block.turnaround) - 1 <= 12  # A frame's 11, and a longer queue for the probe.


@pytest.mark.iio
@pytest.mark.parametrize("daemon", ["cuts the reply short", "refuses"])
def test_settings_are_read_singly_where_a_whole_channel_cannot_be(lab, monkeypatch, daemon):
    def refuse(attribute):
        raise refusal(errno.EINVAL)

    with lab.tuned() as (a, _):
        whole = a.settings()
        if daemon == "refuses":
            monkeypatch.setattr(session, "_packed", refuse)
        else:
            monkeypatch.setattr(session, "_CHANNEL_REPLY_BYTES", 22)
        assert a.settings() == whole
        lab.meddle("ad9361-phy", "voltage0", "hardwaregain", 7)
        assert a.settings().rx_gain_db == 7


@given(st.lists(st.none() | st.text("ab0.[]", max_size=9), max_size=6), st.integers(0, 100))
def test_a_reply_cut_anywhere_gives_only_whole_values_under_their_own_names(values, cut):
    reply = b""
    for value in values:
        if value is None:
            reply += struct.pack(">i", -errno.EINVAL)
        else:
            reply += struct.pack(">i", len(value) + 1) + value.encode() + bytes(4 - len(value) % 4)
    readable = {str(index): value for index, value in enumerate(values) if value is not None}
    names = [str(index) for index in range(len(values))]
    assert dict(unpack(names, reply)) == readable
    assert dict(unpack(names, reply[:cut])).items() <= readable.items()
