"""Manifests as text: their limits, and their mutations."""

import random
import re
import struct

import pytest

from tests.sources.texts import listings, mpd, timeline
from tests.support import packagers
from tests.support.matrix import matrix
from vqmon import SourceError
from vqmon.sources.manifests.dash.sidx import read_index

REFUSED = {
    "more segments than the limit, 200,000": b"#EXTM3U\n#EXT-X-ENDLIST\n"
    + b"#EXTINF:1,\na\n" * 200_001,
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
    "variable k has no value": b'#EXTM3U\n#EXT-X-DEFINE:QUERYPARAM="k"\n#EXTINF:1,\n{$k}\n',
    "characters in one URL than the limit, 8,192": b'#EXTM3U\n#EXT-X-DEFINE:NAME="a",VALUE="aa"\n'
    + b'#EXT-X-DEFINE:NAME="a",VALUE="{$a}{$a}"\n' * 50,
    "characters after substitution": b'#EXTM3U\n#EXT-X-DEFINE:NAME="a",VALUE="'
    + b"a" * 8000
    + b'"\n#EXT-X-ENDLIST\n'
    + b"#EXTINF:1,\n{$a}\n" * 9000,
    "DRM .com.apple": b'#EXTM3U\n#EXT-X-KEY:METHOD=AES-128,KEYFORMAT="com.apple"\n#EXTINF:1,\na\n',
    "uses .SubNumber. in a template": mpd('<SegmentTemplate media="$SubNumber$" duration="1"/>'),
    "segment sequences": mpd(timeline('<S d="1" k="4"/>')),
    "uses ImportedMPD": b"<MPD><Period><ImportedMPD>a</ImportedMPD></Period></MPD>",
    "uses .header. in a query": mpd('<RequestParam queryTemplate="a=$header:b$"/>'),
    "remote Period cannot be had": b'<MPD><Period xlink:href="http://["/></MPD>',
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
