"""Manifests as text: their limits, their mutations, and what is new in a live one."""

import random
import re
import struct

import pytest

from tests.support import packagers
from tests.support.matrix import matrix
from vqmon import SourceError
from vqmon.base.clock import Clock
from vqmon.sources.manifests import hls
from vqmon.sources.manifests.cursor import Cursor
from vqmon.sources.manifests.dash import Mpd
from vqmon.sources.manifests.presentation import Presentation
from vqmon.sources.manifests.sidx import read_index

URL = "http://127.0.0.1/a/index"


class Everywhere:
    """An origin that has the same bytes at every URL."""

    def __init__(self, data):
        self._data = data

    def fetch(self, url, *_):
        return self._data, url


def listings(data, playlist=None):
    presentation = Presentation(Everywhere(playlist or data), URL, data, URL, Clock())
    return [presentation.listing(variant, 60) for variant in presentation.variants()]


def mpd(inside, attributes='mediaPresentationDuration="PT10S"'):
    video = '<AdaptationSet contentType="video"><Representation id="v" height="72"/>'
    return f"<MPD {attributes}><Period>{video}{inside}</AdaptationSet></Period></MPD>".encode()


def timeline(entries):
    inside = f"<SegmentTimeline>{entries}</SegmentTimeline>"
    return f'<SegmentTemplate media="$Time$">{inside}</SegmentTemplate>'


REFUSED = {
    "more segments than the limit, 200,000": b"#EXTM3U\n" + b"#EXTINF:1,\na\n" * 200_001,
    "more variants than the limit, 256": b"#EXTM3U\n" + b"#EXT-X-STREAM-INF:BANDWIDTH=1\na\n" * 257,
    "masters cannot be nested": b"#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=1\nindex\n",
    "larger than the limit": b"#EXTM3U\n#EXTINF:1,\n#EXT-X-BYTERANGE:999999999999@0\na\n",
    "DRM .SAMPLE-AES": b'#EXTM3U\n#EXT-X-KEY:METHOD=SAMPLE-AES,URI="k"\n#EXTINF:1,\na\n',
    "not a URL": b"#EXTM3U\n#EXTINF:1,\nhttp://[\n",
    "neither a tag nor": b"#EXTM3U\n#EXTINF:1,\na\nstray\n",
    "last segment has no URL": b"#EXTM3U\n#EXTINF:1,\na\n#EXTINF:1",
    "last URL is cut off": b"#EXTM3U\n#EXTINF:1,\ns11.ts\n#EXTINF:1,\ns1",
    "DOCTYPE": b'<!DOCTYPE MPD [<!ENTITY a "aaaa">]><MPD>&a;</MPD>',
    "levels of nesting": b"<MPD>" + b"<a>" * 99,
    "more segments than the limit": mpd(timeline('<S d="1" r="999999999999"/>'), ""),
    "does not say how long": mpd('<SegmentTemplate media="a" duration="1"/>', ""),
    "DRM .CENC": mpd('<ContentProtection value="cenc"/>'),
}


@pytest.mark.parametrize("said", REFUSED)
def test_a_refusal_names_its_cause(said):
    with pytest.raises(SourceError, match=said):
        listings(REFUSED[said])


def test_an_index_that_nests_for_ever_is_refused():
    box = struct.pack(">I4s4xIIIIHHIII", 44, b"sidx", 1, 1, 0, 0, 0, 1, 1 << 31 | 44, 1, 0)
    with pytest.raises(SourceError, match="levels of index"):
        read_index(lambda _: box, range(44), 100)


def test_a_timeline_repeats_up_to_the_next_entry_and_to_the_periods_end():
    (listing,) = listings(mpd(timeline('<S t="0" d="2" r="-1"/><S t="4" d="3" r="-1"/>')))
    assert [segment.media.name for segment in listing.segments] == ["0", "2", "4", "7"]


def test_a_live_template_lists_the_segments_that_have_ended_and_are_still_kept():
    live = 'type="dynamic" availabilityStartTime="1970-01-01T00:16:40Z" timeShiftBufferDepth="PT6S"'
    parsed = Mpd(mpd('<SegmentTemplate media="$Number$" duration="2" startNumber="5"/>', live), URL)
    segments = parsed.listing(parsed.variants[0], 1021, None).segments
    assert [(s.position, s.media.name) for s in segments] == [(14, "12"), (16, "13"), (18, "14")]


def test_a_low_latency_playlist_gives_its_whole_segments():
    part = '#EXT-X-PART:DURATION=0.5,URI="part"\n'
    text = f'#EXTM3U\n{part * 2}#EXTINF:1,\nwhole\n{part}#EXT-X-PRELOAD-HINT:TYPE=PART,URI="next"\n'
    assert [segment.media.name for segment in hls.parse(text, URL).segments] == ["whole"]


_ODD = [
    "",
    "-1",
    "0",
    "1e999",
    "nan",
    "9" * 30,
    "$",
    "$Time%099d$",
    "\x00",
    "é",
    '"',
    "[",
    "@",
    "=",
    "<",
]


def mutated(text, luck):
    pieces = re.split(r"(\W)", text)
    for _ in range(luck.choice([1, 1, 2, 5])):
        at = luck.randrange(len(pieces))
        words = [n for n, piece in enumerate(pieces) if piece.isdigit()] or [at]
        match luck.randrange(5):
            case 0:
                del pieces[at + 1 :]
            case 1:
                pieces[at] = luck.choice(pieces)
            case 2:
                pieces[at : at + 1] = pieces[at : at + luck.randrange(1, 40)] * 2
            case _:
                pieces[luck.choice([at, *words])] = luck.choice(_ODD)
    return "".join(pieces).encode()


@matrix(
    "options",
    [
        "hls -hls_segment_type fmp4 -hls_flags single_file+program_date_time",
        "hls -hls_enc 1 -hls_enc_key kkkkkkkkkkkkkkkk -hls_flags omit_endlist",
        "dash",
        "dash -use_timeline 0",
        "dash -single_file 1",
    ],
)
def test_mutated_manifests_give_a_listing_or_a_clear_error(short, tmp_path, options):
    text = (tmp_path / packagers.by_ffmpeg(short, tmp_path, options)).read_text()
    if options.startswith("hls"):
        dated = 'ID="1",START-DATE="2026-01-01T00:00:02Z",DURATION=3,SCTE35-OUT=0x1'
        cues = f"#EXT-X-CUE-OUT:3\n#EXT-X-DATERANGE:{dated}\n#EXTINF"
        texts = text, (tmp_path / "v0.m3u8").read_text().replace("#EXTINF", cues, 1)
    else:
        texts = (
            text,
            text.replace('"static"', '"dynamic" availabilityStartTime="2026-01-01T00:00:00Z"'),
        )
    luck, outcomes = random.Random(options), []
    for _ in range(600):
        try:
            outcomes.append(
                bool(listings(mutated(luck.choice(texts), luck), mutated(texts[1], luck)))
            )
        except SourceError as error:
            outcomes.append(False)
            assert re.search("manifest|playlist|MPD|limit|DRM|index", str(error))  # noqa: PT017
    assert 20 < sum(outcomes) < 580


def window(first, last, ended=False):
    entries = "".join(f"#EXTINF:2,\n{n}.ts\n" for n in range(first, last + 1))
    return hls.parse(
        f"#EXTM3U\n#EXT-X-MEDIA-SEQUENCE:{first}\n{entries}{'#EXT-X-ENDLIST' * ended}", URL
    )


def followed(*windows, changed=False, seconds=2):
    """The last window's steps."""
    cursor = Cursor(lambda _: changed)
    steps = [cursor.advance(window(*own), seconds * n) for n, own in enumerate(windows)]
    return [(step.segment.position, step.restarted, step.missed_seconds) for step in steps[-1]]


def test_a_live_playlist_is_joined_three_segments_from_its_end_and_each_comes_once():
    assert [position for position, *_ in followed((10, 15))] == [13, 14, 15]
    assert followed((10, 15), (11, 16)) == [(16, False, 0)]
    assert followed((10, 15), (10, 15)) == []


def test_a_caches_old_copy_is_no_restart():
    assert followed((10, 15), (8, 13), (9, 14)) == []
    assert followed((10, 15), (9, 14), (11, 16)) == [(16, False, 0)]


def test_a_restart_shows_in_the_numbers_or_the_bytes():
    assert followed((10, 15), (0, 0)) == [(0, True, 0)]
    assert followed((0, 4), (0, 0), changed=True) == [(0, True, 0)]
    assert followed((0, 90), (0, 0), (0, 1)) == [(0, True, 0), (1, False, 0)]
    assert followed((0, 4, True), (0, 0)) == [(0, True, 0)]
    assert followed((10, 15), (9000, 9000)) == [(9000, True, 0)]


def test_segments_that_left_during_an_outage_are_missed():
    assert followed((10, 15), (20, 20), seconds=10) == [(20, False, 8)]
