"""Reads a manifest's text with no server."""

from datetime import UTC, datetime

from tests.support.clocks import ManualClock
from vqmon import SourceError
from vqmon.sources.delivery import Delivery
from vqmon.sources.manifests.presentation import Presentation
from vqmon.sources.manifests.route import Route

URL = "http://127.0.0.1/a/index"


class DatedClock(ManualClock):
    """Its seconds are those since 1970."""

    def utc(self, moment=None):
        return datetime.fromtimestamp(self.seconds if moment is None else moment, UTC)


class Answers:
    """An origin with these files, by their names. `*` stands for any other."""

    def __init__(self, files):
        self.files, self.asked = files, []

    def fetch(self, url, *_):
        self.asked.append(url)
        data = self.files.get(url.partition("?")[0].rpartition("/")[2], self.files.get("*"))
        if data is None:
            raise SourceError("the server answered 404")
        return _bytes(data), url


def _bytes(data):
    return data.encode() if isinstance(data, str) else data


def presented(data, files=(), url=URL, clock=None):
    return Presentation(Answers(dict(files)), url, _bytes(data), url, clock or DatedClock())


def listings(data, playlist=None, *, files=(), url=URL, now=1000):
    """Of each variant, with URLs that can be used."""
    clock = DatedClock()
    clock.seconds = now
    presentation = presented(data, files or {"*": playlist or data}, url, clock)
    found = [
        Route(presentation, rung, Delivery(), clock).listing(60) for rung in presentation.rungs()
    ]
    assert all(segment.media.url for listing in found for segment in listing.segments[:9])
    return found


def names(data, **options):
    return [segment.media.name for segment in listings(data, **options)[0].segments]


def mpd(inside, attributes='mediaPresentationDuration="PT10S"', top=""):
    video = '<AdaptationSet contentType="video"><Representation id="v" height="72"/>'
    return f"<MPD {attributes}>{top}<Period>{video}{inside}</AdaptationSet></Period></MPD>".encode()


def timeline(entries, more='media="$Time$"'):
    return f"<SegmentTemplate {more}><SegmentTimeline>{entries}</SegmentTimeline></SegmentTemplate>"
