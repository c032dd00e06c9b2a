"""Frames in, finished pairs out, with no scorer and no detector."""

import dataclasses

import pytest

from tests.support import clips
from tests.support.live import wait_for
from vqmon.model.spec import Spec
from vqmon.pipeline.pairs.pairing import Pairing


@pytest.fixture
def pairs_of(background):
    def pairs(reference, rendition, offset_seconds=0, each=lambda pairing: None, **options):
        spec = Spec(reference=reference and "x", distorted="y", **options)
        pairing = Pairing(spec, reference, rendition, background, print, offset_seconds)
        streams, taken = list(filter(None, (reference, rendition))), []

        def go_on():
            while any([*(own.feed() for own in streams), pairing.advance(), pairing.next]):
                while pairing.next:
                    taken.append(pairing.take())
                    each(pairing)
            return pairing.exhausted

        wait_for(go_on)
        return taken

    return pairs


def matches(pairs):
    return [pair.reference and pair.reference.number for pair in pairs]


def test_a_pair_is_frozen_and_knows_what_came_before_it(pairs_of, stream, pictures):
    pairs = pairs_of(stream(pictures), stream(pictures[:20] + pictures[23:]))
    assert matches(pairs) == [*range(20), *range(23, 60)]
    after = pairs[20]
    assert [frame.number for frame in after.passed] == [20, 21, 22]
    assert (after.earlier_distorted.number, after.earlier_reference.number) == (19, 19)
    with pytest.raises(dataclasses.FrozenInstanceError):
        after.held = False


def test_with_no_reference_every_frame_comes_alone(pairs_of, stream, pictures):
    pairs = pairs_of(None, stream(pictures[:9]))
    assert [(pair.distorted.number, pair.reference) for pair in pairs] == [
        (n, None) for n in range(9)
    ]


def test_only_the_part_that_was_asked_for_comes_and_the_rest_is_not_read(
    pairs_of, stream, pictures
):
    x, y = stream(pictures), stream(pictures)
    pairs = pairs_of(x, y, start_seconds=0.2, duration_seconds=0.4, align="order")
    assert matches(pairs) == list(range(5, 15))
    assert y.window.end == 16


def test_the_offset_is_the_lanes_own_and_not_the_specs(pairs_of, stream, pictures):
    pairs = pairs_of(stream(pictures), stream(pictures[25:]), 1.0, align="timestamps")
    assert matches(pairs) == list(range(25, 60))


def test_a_pair_of_fields_is_finished_only_once_the_next_frame_has_come(pairs_of, stream):
    frames = clips.colourful(16)
    fields = clips.interlaced(frames)
    x = stream(fields, prepare=lambda own: own.codec_context.options.update(flags="+ildct"))
    ahead = []
    pairs_of(
        x,
        stream(frames[::2]),
        each=lambda pairing: ahead.append(x.window.has(pairing.matched.position + 2)),
        align="order",
        match="tags",
    )
    assert x.first.field_order
    assert ahead == [True] * 8


def test_each_stream_keeps_only_what_the_pairing_may_still_need(pairs_of, stream):
    pictures = list(clips.moving_pictures(200, 64, 48))
    x, y, kept = stream(pictures), stream(pictures), []

    def tidy(pairing):
        pairing.review_demands()
        x.forget()
        y.forget()
        kept.append((x.window.start, y.window.start))

    assert matches(pairs_of(x, y, each=tidy, max_offset_seconds=1)) == list(range(200))
    # The reference keeps the search's 1 s and 5 s to spare, and the rendition 8 frames.
    assert kept[180] == (pytest.approx(30, abs=1), 172)


def test_bars_are_sought_only_once_a_slow_reference_has_caught_up(stream, background):
    frames = clips.colourful(20, 320, 180)
    x, y, said = stream(clips.filtered(frames, "pad=364:180:22:0")), stream(frames), []
    pairing = Pairing(Spec(reference="x", distorted="y"), x, y, background, said.append, 0)

    def feed(own, end):
        own.demand().want(end)
        wait_for(lambda: own.feed() and own.window.has(end))

    x.batch = 1
    feed(y, 16)
    feed(x, 1)
    pairing.advance()
    assert said == []
    feed(x, 16)
    pairing.advance()
    assert said[0].startswith("By the bars")
