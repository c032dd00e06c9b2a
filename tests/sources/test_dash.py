"""What an MPD's elements mean."""

import pytest

from tests.sources.test_hls import INSERT, RETURN, in_break
from tests.sources.texts import URL, DatedClock, listings, mpd, names, presented, timeline

LIVE = 'type="dynamic" minimumUpdatePeriod="PT2S" availabilityStartTime="1970-01-01T00:16:40Z"'
_TRICK_MODE = 'schemeIdUri="http://dashif.org/guidelines/trickmode"'
NUMBERED = '<SegmentTemplate media="$Number$" duration="2"/>'


def period(inside="", attributes="", heights=(72,)):
    rungs = "".join(f'<Representation id="{h}" height="{h}"/>' for h in heights)
    video = f'<AdaptationSet mimeType="video/mp4">{NUMBERED}{rungs}</AdaptationSet>'
    return f"<Period {attributes}>{inside}{video}</Period>"


@pytest.mark.parametrize(
    ("addressing", "expected"),
    [
        (timeline('<S t="0" d="2" r="-1"/><S t="4" d="3" r="-1"/>'), "0 2 4 7"),
        (timeline('<S d="4"/><S n="9" d="3" r="1"/>', 'media="$Number$"'), "1 9 10"),
        (timeline('<S t="0" d="4" r="9"/>', 'media="$Time$" presentationTimeOffset="6"'), "4 8 12"),
        ('<SegmentTemplate media="$Number$" duration="2" endNumber="3"/>', "1 2 3"),
        (
            '<SupplementalProperty schemeIdUri="http://dashif.org/guidelines/last-segment-number" '
            f'value="2"/>{NUMBERED}',
            "1 2",
        ),
        ('<SegmentTemplate media="$Time$" duration="5" eptDelta="-1"/>', "0 5 10"),
        ('<SegmentTemplate media="$Number%03x$$$" duration="5" startNumber="15"/>', "00f$ 010$"),
        ('<SegmentTemplate media="$Number$" duration="5" timescale="0" startNumber="0"/>', "0 1"),
    ],
)
def test_addressing(addressing, expected):
    assert names(mpd(addressing)) == expected.split()


@pytest.mark.parametrize("length", ["PT.734S", "pt0.734s", "P0Y0M0DT0H0M0.734S"])
def test_a_duration_need_not_be_written_strictly(length):
    (listing,) = listings(mpd(NUMBERED, f'mediaPresentationDuration="{length}" minBufferTime="?"'))
    assert [segment.seconds for segment in listing.segments] == [0.734]


def test_a_live_template_lists_the_segments_that_have_ended_and_are_still_kept():
    (listing,) = listings(mpd(NUMBERED, f'{LIVE} timeShiftBufferDepth="PT6S"'), now=1021)
    assert [(s.position, s.media.name) for s in listing.segments] == [
        (14, "8"),
        (16, "9"),
        (18, "10"),
    ]


@pytest.mark.parametrize(
    ("now", "expected"), [(1101, ""), (1102, "100"), (1105.9, "100 102"), (9999, "100 102 104 106")]
)
def test_a_live_timelines_segment_is_listed_once_it_has_ended(now, expected):
    assert names(mpd(timeline('<S t="100" d="2" r="3"/>'), LIVE), now=now) == expected.split()


@pytest.mark.parametrize("attributes", [LIVE, 'type="dynamic" availabilityStartTime="soon"'])
def test_a_timeline_is_believed_if_no_clock_can_be(attributes):
    assert names(mpd(timeline('<S t="100" d="2" r="1"/>'), attributes), now=900) == ["100", "102"]


def test_a_dynamic_mpd_with_no_updates_ends_with_its_last_period():
    text = mpd(
        NUMBERED, LIVE.replace("minimumUpdatePeriod", "x") + ' mediaPresentationDuration="PT5S"'
    )
    found = [listings(text, now=now)[0] for now in (1004.5, 1005)]
    assert [(len(listing.segments), listing.ended) for listing in found] == [(2, False), (3, True)]


@pytest.mark.parametrize(
    ("timings", "count"),
    [
        ([("http-xsdate", "time")], 10),
        ([("ntp", "127.0.0.1"), ("http-iso", "gone"), ("http-iso", "time other")], 10),
        ([("direct", "1970-01-01T00:17:00Z")], 10),
        ([("http-iso", "gone")], 2),
    ],
)
def test_the_time_comes_from_the_first_server_that_tells_it(timings, count):
    top = "".join(
        f'<UTCTiming schemeIdUri="urn:mpeg:dash:utc:{a}:2014" value="{b}"/>' for a, b in timings
    )
    files = {"time": "1970-01-01T00:17:00.000Z\n"}
    assert len(names(mpd(NUMBERED, LIVE, top), files=files, now=1005)) == count


def query(attributes, name="UrlQueryInfo"):
    scheme = "urn:mpeg:dash:urlparam:2014"
    return (
        f'<EssentialProperty schemeIdUri="{scheme}"><up:{name} {attributes}/></EssentialProperty>'
    )


_OWN = 'useMPDUrlQuery="true" queryTemplate'
QUERIES = [
    (query(f'{_OWN}="$querypart$"'), "a=1&b=%2F"),
    (query(f'{_OWN}="token=$query:b$&amp;$query:a$&amp;c=$$"'), "token=%2F&a=1&c=$"),
    (query('queryString="c=3" queryTemplate="$querypart$"'), "c=3"),
    (f'<RequestParam {_OWN}="$querypart$" includeInRequests="mpd segment"/>', "a=1&b=%2F"),
    (query(f'{_OWN}="$querypart$" includeInRequests="xlink"', "ExtUrlQueryInfo"), ""),
    (query(f'{_OWN}="$querypart$" sameOriginOnly="true"', "ExtUrlQueryInfo"), ""),
]


@pytest.mark.parametrize(("descriptor", "expected"), QUERIES)
def test_url_parameters_go_to_segments_and_their_initialisation(descriptor, expected):
    template = '<SegmentTemplate media="s?n=$Number$" initialization="i" duration="10"/>'
    text = mpd(f"{descriptor}<BaseURL>//127.0.0.2/</BaseURL>{template}")
    ((segment,),) = (own.segments for own in listings(text, url=f"{URL}?a=1&b=%2F"))
    assert segment.media.url == f"http://127.0.0.2/s?n=1&{expected}".rstrip("&")
    assert segment.init.url == f"http://127.0.0.2/i?{expected}".rstrip("?")


def test_remote_periods_take_their_places_and_are_asked_for_once():
    links = '<Period xlink:href="ads"/><Period xlink:href="urn:mpeg:dash:resolve-to-zero:2013"/>'
    short = period(attributes='duration="PT2S"')
    text = f"<MPD>{short}{links}{period(attributes='duration=' + repr('PT4S'))}</MPD>"
    assert names(text, files={"ads": f'<?xml version="1.0"?>{short * 2}'}) == list("11112")
    presentation = presented(text, {"ads": short, "index": f"{text} "})
    presentation.rungs(0)
    assert [url.rpartition("/")[2] for url in presentation.origin.asked] == ["ads", "index"]


def events(*inside, scheme="2013:xml"):
    facts = f'schemeIdUri="urn:scte:scte35:{scheme}" timescale="10"'
    return f"<EventStream {facts}>{''.join(inside)}</EventStream>"


def event(at, inside, more=""):
    return f'<Event presentationTime="{10 * at}" {more}>{inside}</Event>'


def xml(inside):
    return f"<s:SpliceInfoSection>{inside}</s:SpliceInfoSection>"


_FOUR_SECONDS = '<s:BreakDuration duration="360000"/>'
_OUT = f'<s:SpliceInsert outOfNetworkIndicator="true">{_FOUR_SECONDS}</s:SpliceInsert>'
_TYPE = '<s:TimeSignal/><s:SegmentationDescriptor segmentationTypeId="{}"/>'.format
_BINARY = "<Signal><Binary>{}</Binary></Signal>".format
BREAKS = [
    (events(event(2, xml(_OUT))), [1, 2]),
    (events(event(2, xml(_OUT), 'duration="20"')), [1]),
    (events(event(2, xml(_TYPE(52))), event(8, xml(_TYPE(53)))), [1, 2, 3]),
    (events(event(2, xml(_TYPE(16)), 'duration="40"')), []),
    (events(event(2, xml("<s:SpliceNull/>"), 'duration="40"')), []),
    (events(event(2, _BINARY(INSERT)), event(6, _BINARY(RETURN)), scheme="2014:xml+bin"), [1, 2]),
    (events(event(2, "", 'duration="40"')), [1, 2]),
    (events(event(2, "", 'duration="40"')).replace("scte35", "other"), []),
]


@pytest.mark.parametrize(("stream", "expected"), BREAKS)
def test_only_a_cue_for_a_break_marks_one(stream, expected):
    (listing,) = listings(f"<MPD>{period(stream, 'duration=' + repr('PT12S'))}</MPD>")
    assert in_break(listing.segments) == expected


def test_a_break_ends_when_the_programme_comes_back_early():
    short = 'duration="PT2S"'
    ad = period(events(event(0, xml(_OUT), 'duration="300"')), short, (108,))
    periods = period("", short), ad, period("", short, (90,)), period("", short)
    (listing,) = listings(f"<MPD>{''.join(periods)}</MPD>")
    assert in_break(listing.segments) == [1, 2]


def test_a_period_of_other_rungs_changes_the_ladder_only_once_it_outlasts_any_break():
    first, later = period("", 'id="a"', (144, 72)), period("", 'id="b" start="PT60S"', (108,))
    clock = DatedClock()
    presentation, found = presented(f"<MPD {LIVE}>{first}</MPD>", clock=clock), []
    for clock.seconds, periods in (
        (1050, first),
        (1070, first + later),
        (1600, later),
        (1670, later),
    ):
        presentation.origin.files["index"] = f"<MPD {LIVE}>{periods}</MPD>"
        found.append([rung.variant.height for rung in presentation.rungs(0)])
    assert found == [[144, 72]] * 3 + [[108]]


def test_the_ladder_follows_the_programme_into_its_later_periods():
    def later(*heights):
        return period("", 'id="b" start="PT60S"', heights)

    first, clock = period("", 'id="a"', (144, 72)), DatedClock()
    clock.seconds = 1070
    presentation = presented(f"<MPD {LIVE}>{first}</MPD>", clock=clock)
    for periods in (first, first + later(144, 72), later(144, 72), later(72)):
        presentation.origin.files["index"] = f"<MPD {LIVE}>{periods}</MPD>"
        heights = [rung.variant.height for rung in presentation.rungs(0)]
    assert heights == [72]


def test_a_ladder_that_is_joined_in_an_ad_is_the_programmes():
    ad = period(events(event(0, xml(_OUT))), 'id="ad" start="PT2S"', (108,))
    clock = DatedClock()
    clock.seconds = 1005
    presentation = presented(
        f"<MPD {LIVE}>{period('', 'start=' + repr('PT0S'))}{ad}</MPD>", clock=clock
    )
    assert [rung.variant.height for rung in presentation.rungs()] == [72]


def test_live_only_the_present_period_must_be_sound():
    locked = period("", 'start="PT0S"').replace("<Segment", "<ContentProtection/><Segment")
    (listing,) = listings(
        f"<MPD {LIVE}>{locked}{period('', 'start=' + repr('PT4S'))}</MPD>", now=1008
    )
    assert ([s.position for s in listing.segments], "DRM" in listing.flaws[0]) == ([4, 6], True)


@pytest.mark.parametrize(
    "other",
    [
        f"<SupplementalProperty {_TRICK_MODE}/><Representation {{}}/>",
        f"<EssentialProperty {_TRICK_MODE}/><Representation {{}}/>",
        '<Representation dependencyId="72" codecs="lvc1" {}/>',
        '<Representation mimeType="image/jpeg" contentType="image" {}/>',
        '<Representation codecs="mp4a.40.2" {}/>',
    ],
)
def test_what_no_player_shows_as_the_picture_is_no_rendition(other):
    inside = other.format('height="999"')
    group = f'<AdaptationSet mimeType="video/mp4">{inside}</AdaptationSet>'
    assert [rung.variant.height for rung in presented(f"<MPD>{period(group)}</MPD>").rungs()] == [
        72
    ]
