"""What a playlist's tags mean."""

import pytest

from tests.sources.texts import URL, listings, names, presented
from vqmon.sources.manifests import scte35
from vqmon.sources.manifests.breaks import Countdown

# SCTE 35's own examples: a splice_insert of 60.29 s, and a placement opportunity of 307 s.
INSERT = "/DAvAAAAAAAA///wFAVIAACPf+/+c2nALv4AUsz1AAAAAAAKAAhDVUVJAAABNWLbowo="
SIGNAL = "/DA0AAAAAAAA///wBQb+cr0AUAAeAhxDVUVJSAAAjn/PAAGlmbAICAAAAAAsoKGKNAIAmsnRfg=="
RETURN = "/DAqAAAAAAAA///wDwUAAAASf0/+dihKegABEv8ACgAIQ1VFSQAAABIe1kvb"


def playlist(tags=(), count=6, name="{}.ts"):
    entries = (f"{dict(tags).get(n, '')}\n#EXTINF:2,\n{name.format(n)}\n" for n in range(count))
    return "#EXTM3U\n" + "".join(entries)


def test_a_low_latency_playlist_gives_its_whole_segments():
    part = '#EXT-X-PART:DURATION=0.5,URI="part"\n'
    text = f'#EXTM3U\n{part * 2}#EXTINF:1,\nwhole\n{part}#EXT-X-PRELOAD-HINT:TYPE=PART,URI="next"\n'
    assert names(text) == ["whole"]


@pytest.mark.parametrize(
    "tag",
    [
        "#EXT-X-PROGRAM-DATE-TIME:2024-01-02T03:04:05.678-6:00",
        "#EXT-X-PROGRAM-DATE-TIME:yesterday",
        "#EXT-X-VERSION:three",
        "#EXT-X-TARGETDURATION:",
        "#EXT-X-DISCONTINUITY-SEQUENCE:-",
        "#EXT-X-BITRATE:1.5",
        "#EXT-X-START:TIME-OFFSET=soon",
        "#EXT-X-SERVER-CONTROL:HOLD-BACK=",
        '#EXT-X-DATERANGE:ID="1",START-DATE="never",DURATION=x,SCTE35-CMD=0x',
        '#EXT-X-DEFINE:IMPORT="unused"',
        "#EXT-X-KEYSTONE\n#EXT-X-MAPPED:1\n#EXT-X-GAPLESS",
    ],
)
def test_a_tag_that_is_not_needed_stops_nothing(tag):
    (listing,) = listings(playlist({0: tag}, 2))
    found = [(s.media.name, s.discontinuity, s.is_gap, s.cue_seconds) for s in listing.segments]
    assert found == [("0.ts", False, False, None), ("1.ts", False, False, None)]
    assert bool(listing.flaws) == ("yesterday" in tag)


def test_a_zone_of_one_digit_is_read():
    (listing,) = listings(playlist({0: "#EXT-X-PROGRAM-DATE-TIME:1970-01-01T00:00:01.5-6:00"}, 2))
    assert [segment.date for segment in listing.segments] == [21601.5, 21603.5]


def test_variables_come_in_three_forms_and_no_name_shows_one():
    master = (
        '#EXTM3U\n#EXT-X-DEFINE:QUERYPARAM="t"\n#EXT-X-DEFINE:NAME="cdn",VALUE="//127.0.0.2/{$t}"\n'
        "#EXT-X-STREAM-INF:BANDWIDTH=1\nv?own={$t}%2B\n"
    )
    media = (
        '#EXTM3U\n#EXT-X-DEFINE:IMPORT="cdn"\n#EXT-X-DEFINE:QUERYPARAM="own"\n'
        '#EXT-X-DEFINE:NAME="iv",VALUE="0x0A"\n#EXT-X-MAP:URI="{$cdn}/i"\n'
        '#EXT-X-KEY:METHOD=AES-128,URI="k?{$own}",IV={$iv}\n#EXTINF:1,\n{$cdn}/{$own}.ts\n'
    )
    ((segment,),) = (own.segments for own in listings(master, media, url=f"{URL}?t=s%65cret"))
    assert (segment.media.url, segment.media.name) == (
        "http://127.0.0.2/secret/secret+.ts",
        "{$own}.ts",
    )
    assert segment.init.url == "http://127.0.0.2/secret/i"
    key = segment.media.key
    assert (key.resource.url, key.iv) == ("http://127.0.0.1/a/k?secret+", (10).to_bytes(16))


def test_skipped_segments_count_in_the_numbers_and_the_ivs():
    head = (
        '#EXT-X-MEDIA-SEQUENCE:7\n#EXT-X-SKIP:SKIPPED-SEGMENTS=3\n#EXT-X-KEY:METHOD=AES-128,URI="k"'
    )
    (listing,) = listings(playlist({0: head}, 2))
    assert [(s.position, s.media.key.iv[-1]) for s in listing.segments] == [(10, 10), (11, 11)]


def test_of_an_endless_playlist_only_the_latest_segments_are_kept():
    head = '#EXT-X-MAP:URI="init"\n#EXT-X-PROGRAM-DATE-TIME:1970-01-01T00:00:01Z'
    (listing,) = listings(playlist({0: head}, 1000))
    first = listing.segments[0]
    assert (len(listing.segments), first.position, first.init.name, first.date) == (
        300,
        700,
        "init",
        1401,
    )


def test_a_first_range_with_no_offset_follows_the_map():
    (listing,) = listings(
        playlist({0: '#EXT-X-MAP:URI="a",BYTERANGE="9@0"\n#EXT-X-BYTERANGE:5'}, 1)
    )
    assert listing.segments[0].media.span == range(9, 14)


def test_one_bad_variant_costs_only_itself():
    entries = [
        ("BANDWIDTH=lots,RESOLUTION=wide,PROGRAM-ID=x,FRAME-RATE=", "odd"),
        ("BANDWIDTH=1,RESOLUTION=2x2", "http://["),
        ("BANDWIDTH=2,RESOLUTION=2x2", "{$unknown}"),
        ('BANDWIDTH=3,CODECS="iamf.000,wvtt"', "sound"),
        ("AVERAGE-BANDWIDTH=4,RESOLUTION=4X4\n# A comment.\n", "good"),
    ]
    presentation = presented(
        "#EXTM3U\n" + "".join(f"#EXT-X-STREAM-INF:{a}\n{b}\n" for a, b in entries)
    )
    assert [rung.variant[:4] for rung in presentation.rungs()] == [
        ("/a/odd", 0, 0, 0),
        ("/a/good", 4, 4, 4),
    ]
    assert len(presentation.flaws) == 2


_DATED = "#EXT-X-PROGRAM-DATE-TIME:2026-01-01T00:00:00Z\n"
_OUT = '#EXT-X-DATERANGE:ID="1",START-DATE="2026-01-01T00:00:02Z",SCTE35-OUT=0x1'
BREAKS = {
    "of no length": ({1: "#EXT-X-CUE-OUT:0\n#EXT-X-CUE-IN"}, []),
    "of no length, the other way round": ({1: "#EXT-X-CUE-IN\n#EXT-X-CUE-OUT:DURATION=0"}, []),
    "over at once": ({1: "#EXT-X-CUE-OUT:30\n#EXT-X-CUE-IN"}, []),
    "of unknown length": ({1: "#EXT-X-CUE-OUT:0", 4: "#EXT-X-CUE-IN"}, [1, 2, 3]),
    "back to back": (
        {1: "#EXT-X-CUE-OUT:2", 2: '#EXT-X-CUE-IN\n#EXT-X-CUE-OUT:DURATION="4"'},
        [1, 2, 3],
    ),
    "joined within": ({0: "#EXT-X-CUE-OUT-CONT:26/30"}, [0, 1]),
    "going on": (
        {1: "#EXT-X-CUE-OUT-CONT:ElapsedTime=0,Duration=30", 2: "#EXT-X-CUE-SPAN"},
        [1, 2],
    ),
    "Adobe's": (
        {1: '#EXT-X-CUE:TYPE="SpliceOut",DURATION="0"', 3: '#EXT-X-CUE:TYPE="SpliceIn"'},
        [1, 2],
    ),
    "Azure's": ({1: f'#EXT-X-CUE:TYPE="scte35",DURATION=9,ELAPSED=5,CUE="{INSERT}"'}, [1, 2]),
    "SCTE's": (
        {1: f'#EXT-X-SCTE35:CUE="{INSERT}" ,CUE-OUT=YES', 3: "#EXT-X-SCTE35:CUE-IN=YES"},
        [1, 2],
    ),
    "binary": (
        {1: f"#EXT-X-SPLICEPOINT-SCTE35:{SIGNAL}", 3: f"#EXT-X-SPLICEPOINT-SCTE35:{RETURN}"},
        [1, 2],
    ),
    "undated": ({2: f"{_OUT},PLANNED-DURATION=4"}, [2, 3]),
    "dated": ({0: _DATED, 4: f"{_OUT},DURATION=4"}, [1, 2]),
    "dated, of no length": ({0: f"{_DATED}{_OUT},DURATION=0"}, []),
    "ended early": (
        {0: f"{_DATED}{_OUT},PLANNED-DURATION=30", 3: '#EXT-X-DATERANGE:ID="1",SCTE35-IN=0x1'},
        [1, 2],
    ),
    "ended by another ID": (
        {0: f"{_DATED}{_OUT}", 3: '#EXT-X-DATERANGE:ID="2",SCTE35-IN=0x1'},
        [1, 2],
    ),
    "an interstitial": (
        {0: _DATED + _OUT.replace("SCTE35-OUT=0x1", 'DURATION=4,X-ASSET-URI="a"')},
        [],
    ),
}


def in_break(segments):
    countdown = Countdown()
    return [n for n, segment in enumerate(segments) if countdown.covers(segment, restarted=False)]


@pytest.mark.parametrize("kind", BREAKS)
def test_a_break_covers_its_own_segments_wherever_it_is_joined(kind):
    tags, expected = BREAKS[kind]
    (listing,) = listings(playlist(tags))
    assert in_break(listing.segments) == expected
    assert in_break(listing.segments[2:]) == [n - 2 for n in expected if n >= 2]


def test_a_break_that_never_ends_is_believed_for_600_s():
    (listing,) = listings(
        playlist(dict.fromkeys(range(400), "#EXT-X-CUE-OUT-CONT"), 400) + "#EXT-X-ENDLIST"
    )
    assert in_break(listing.segments) == list(range(300))


def test_scte_35_messages_give_their_lengths():
    cues = [scte35.of_base64(text) for text in (INSERT, SIGNAL, RETURN, INSERT[:20], "?")]
    assert cues == [pytest.approx(60.293567), 307, 0, None, None]
