"""Which sound tracks a manifest's text lists."""

import pytest

from tests.sources.listening import opened, rest_of
from tests.sources.texts import presented
from vqmon.sources.delivery import Delivery
from vqmon.sources.manifests.route import SoundRoute
from vqmon.sources.manifests.sound.offering import Offer
from vqmon.sources.sounds import SoundFeeds

TEMPLATE = '<SegmentTemplate duration="2" media="$RepresentationID$-$Number$"/>'
VIDEO = '<AdaptationSet contentType="video"><Representation id="v" height="72"/></AdaptationSet>'


def deliveries(text, feeds=None):
    presentation, feeds, found = presented(text), feeds or SoundFeeds(), []
    for rung in presentation.rungs():
        found.append(Delivery())
        Offer(None, presentation, feeds, None, endless=False).update(found[-1], rung.variant, None)
    assert presentation.origin.asked == []
    return found


def outline(delivery):
    return [(own.language, own.is_default, own.open is not None) for own in delivery.sounds]


def master(*lines):
    return "\n".join(["#EXTM3U", *lines, ""])


def media(group, name, more=""):
    return f'#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="{group}",NAME="{name}",LANGUAGE="{name[:2]}",{more}'


def variant(height, more=""):
    return f"#EXT-X-STREAM-INF:BANDWIDTH=9,RESOLUTION=9x{height},{more}\n{height}.m3u8"


def audio(*representations, more="", inside=""):
    rows = (
        f'<Representation id="{n}" codecs="{c}" bandwidth="{b}"/>' for n, c, b in representations
    )
    head = f'<AdaptationSet mimeType="audio/mp4" {more}>'
    return f"{head}{inside}{TEMPLATE}{''.join(rows)}</AdaptationSet>"


def role(value):
    return f'<Role schemeIdUri="urn:mpeg:dash:role:2011" value="{value}"/>'


def periods(*insides):
    return "<MPD>{}</MPD>".format(
        "".join(f'<Period duration="PT2S">{VIDEO}{inside}</Period>' for inside in insides)
    )


def segments_of_each(text):
    presentation = presented(text)
    clock, tracks = presentation._clock, presentation.sounds(presentation.rungs()[0].variant).tracks
    routes = (SoundRoute(presentation, own.variant, Delivery(), clock) for own in tracks)
    return [[own.media.name for own in route.listing(60).segments] for route in routes]


def test_a_variant_has_the_tracks_of_its_first_group():
    described = 'CHARACTERISTICS="public.accessibility.describes-video",DEFAULT=YES,URI="d"'
    first, muxed, mute, unknown = deliveries(
        master(
            variant(1, 'AUDIO="a"'),
            variant(1, 'AUDIO="b"'),
            variant(2, 'CODECS="avc1.4d401f,mp4a.40.2"'),
            variant(3, 'CODECS="avc1.4d401f,wvtt"'),
            variant(4, 'AUDIO="none"'),
            '#EXT-X-MEDIA:TYPE=SUBTITLES,GROUP-ID="a",NAME="s",URI="s"',
            media("b", "es", 'URI="es"'),
            media("a", "en described", described),
            media("a", "fr", 'URI="fr"'),
            media("a", "en", "DEFAULT=YES"),
            media("a", "de", 'URI="1.m3u8"'),
        )
    )
    assert outline(first) == [
        ("en", False, True),
        ("fr", False, True),
        ("en", True, False),
        ("de", False, False),
    ]
    assert len({own.key for own in first.sounds}) == 4
    assert [(own.sounds, own.promises_sound) for own in (muxed, mute, unknown)] == [
        ((), True),
        ((), False),
        ((), False),
    ]


def test_a_key_is_shared_by_url_and_outlasts_tokens_but_not_its_source():
    def keys(token, feeds):
        urls = {"a": "low", "b": "low", "c": "high"}
        tracks = (media(group, "en", f'URI="{url}?{token}"') for group, url in urls.items())
        rungs = (variant(n, f'AUDIO="{group}"') for n, group in enumerate("aabc", 1))
        return [own.sounds[0].key for own in deliveries(master(*tracks, *rungs), feeds)]

    before = keys("token=1", feeds := SoundFeeds())
    assert before[0] == before[1] == before[2] != before[3]
    assert keys("token=2", feeds) == before != keys("token=1", SoundFeeds())


@pytest.mark.parametrize(
    ("uri", "cause"), [("{$missing}", "has no value"), ("http://[", "not a URL")]
)
def test_a_track_with_no_usable_url_is_trouble_for_itself_alone(origin, uri, cause):
    origin.files = {
        "m": master(media("a", "en", f'URI="{uri}"'), variant(1, 'AUDIO="a"')),
        "1.m3u8": master("#EXTINF:1,", "0.ts", "#EXT-X-ENDLIST"),
    }
    with opened(f"{origin.url}/m") as (_, delivery):
        assert rest_of(feed := delivery.sounds[0].open()) == []
    assert cause in feed.trouble
    assert delivery.warnings == []


def test_each_adaptation_set_gives_its_best_representation_that_can_be_decoded():
    purpose = '<Accessibility schemeIdUri="urn:tva:metadata:cs:AudioPurposeCS:2007" value="1"/>'
    rungs = ("low", "mp4a.40.5", 1), ("high", "mp4a.40.2", 2), ("new", "ac-4.02", 3)
    text = periods(
        audio(("told", "mp4a", 1), more='lang="en"', inside=role("main") + purpose)
        + audio(("talk", "mp4a", 1), more='lang="en"', inside=role("main") + role("commentary"))
        + audio(("h", "mhm1", "much"), inside=role("main"))
        + audio(*rungs, more='lang="fr"', inside=role("main"))
    )
    (delivery,) = deliveries(text)
    assert [own[:2] for own in outline(delivery)] == [
        ("en", False),
        ("en", False),
        (None, False),
        ("fr", True),
    ]
    assert len({own.key for own in delivery.sounds}) == 4
    assert segments_of_each(text) == [["told-1"], ["talk-1"], ["h-1"], ["high-1"]]


def test_description_is_not_taken_merely_because_it_comes_first():
    text = periods(audio(("d", "mp4a", 1), inside=role("description")) + audio(("m", "mp4a", 1)))
    assert [own.is_default for own in deliveries(text)[0].sounds] == [False, True]


def test_a_track_is_followed_through_periods_that_differ():
    def programme(n):
        return [
            audio((f"aac{n}", "mp4a", 1), more='lang="en"'),
            audio((f"dolby{n}", "ec-3", 1), more='lang="en"'),
            audio((f"fr{n}", "mp4a", 1), more='lang="fr"'),
        ]

    text = periods("".join(programme(1)), audio(("ad", "mp4a", 1)), "", "".join(programme(2)[::-1]))
    assert sorted(segments_of_each(text)) == [
        [f"{name}1-1", "ad-1", f"{name}2-1"] for name in ("aac", "dolby", "fr")
    ]


def test_a_muxed_representation_promises_sound_and_lists_none():
    muxed, mute = deliveries(
        '<MPD><Period><AdaptationSet><Representation height="2" codecs="avc1,mp4a.40.2"/>'
        '<Representation height="1" codecs="avc1"/></AdaptationSet></Period></MPD>'
    )
    assert (muxed.sounds, muxed.promises_sound, mute.promises_sound) == ((), True, False)
