"""The line format."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tracking_io.ports import MAX_LINE, Splitter
from tracking_rssi.lines import LineError, parse


@pytest.mark.parametrize(
    ("line", "reading"),
    [
        (b"tag -61", (9.0, "port", "tag", -61)),
        (b"  n01   010  -61.5 dBm ", (9.0, "n01", "010", -61.5)),
        (b"12.5,n01,AA:BB:CC:00:11:22,-61", (12.5, "n01", "AA:BB:CC:00:11:22", -61)),
        (b'"n 1", "my tag", "-61"', (9.0, "n 1", "my tag", -61)),
        (b"12,5;n01;tag;-61,5", (12.5, "n01", "tag", -61.5)),
        ("\ufeffn01\ttäg\t\N{MINUS SIGN}61".encode(), (9.0, "n01", "täg", -61)),
        (b"\x00\x1b[0;32mtag -61\x1b[0m", (9.0, "port", "tag", -61)),
        (b"n01,tag,-6.15E+01,", (9.0, "n01", "tag", -61.5)),
        (b"# booting", None),
        (b"time,node,target,RSSI", None),
        (b"   ", None),
    ],
)
def test_readable_lines(line, reading):
    assert parse(line, 9.0, "port") == reading


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        (b"-61", "unreadable"),
        (b"n01 tag loud", "unreadable"),
        (b"n01 tag -6_1", "unreadable"),
        (b"noon n01 tag -61", "unreadable"),
        (b"1 2 n01 tag -61", "unreadable"),
        (b"\xff\xfe\x80 -61", "baud rate"),
        (b"tag -61", "names no node"),
        (b"n01 " + b"t" * MAX_LINE + b" -61", "too long"),
    ],
)
def test_unreadable_lines(line, reason):
    with pytest.raises(LineError, match=reason):
        parse(line, 9.0)


def test_an_endless_line_is_one_overlong_line():
    splitter = Splitter()
    assert not any(splitter.feed(b"x" * 4096) for _ in range(100))
    assert splitter.feed(b"\rtag -61\r\ntag") == [b"x" * (MAX_LINE + 1), b"tag -61"]


@settings(derandomize=True, max_examples=200, deadline=None, database=None)
@given(
    st.binary(max_size=60) | st.text(' ,;\t"\r\n-+.19#naé', max_size=20).map(str.encode), st.data()
)
def test_noise_never_costs_the_next_line_however_it_is_cut(noise, data):
    stream, splitter, readings = noise + b"\nn01 tag -61\n", Splitter(), []
    cut = data.draw(st.integers(0, len(stream)))
    for line in splitter.feed(stream[:cut]) + splitter.feed(stream[cut:]):
        try:
            readings.append(parse(line, 9.0))
        except LineError:
            readings.append(None)
    assert readings[-1] == (9.0, "n01", "tag", -61)
