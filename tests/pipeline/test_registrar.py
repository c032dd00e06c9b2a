"""Pairs in, and each out again with its registration."""

import pytest

from tests.support import clips
from tests.support.live import wait_for
from vqmon.align import tuning
from vqmon.align.temporal.aligner import Pair
from vqmon.media.registration import BY_TAGS
from vqmon.model.spec import Spec
from vqmon.pipeline.pairs.registrar import Again, Registrar


@pytest.fixture(scope="module")
def frames():
    return clips.colourful(24, 320, 180)


@pytest.fixture
def registrar_of(stream, background):
    def make(reference, rendition, **options):
        x, y = stream(reference), stream(rendition)
        for own in (x, y):
            own.demand().want(99)
            wait_for(lambda own=own: own.feed() and own.window.ended)
        spec = Spec(reference="x", distorted="y", **options)
        pairs = [Pair(y.window[n], x.window[n]) for n in range(y.window.end)]
        return Registrar(spec, x, x.demand(), y, background, print), pairs

    return make


def taken_from(registrar, pairs):
    for pair in pairs:
        registrar.add(pair)
    return wait_for(lambda: any(taken := registrar.take(no_more=False)) and taken)


def test_pairs_wait_for_the_first_look_and_then_all_go_on(registrar_of, frames):
    registrar, pairs = registrar_of(frames, frames)
    few = tuning.SPECIMEN_FRAMES - 1
    for pair in pairs[:few]:
        registrar.add(pair)
    assert (registrar.take(no_more=False), registrar.is_looking) == (([], None), False)
    registered, again = taken_from(registrar, pairs[few:])
    assert (registered, again) == ([(pair, registered[0].registration) for pair in pairs], None)
    assert registered[0].registration.view((320, 180), (320, 180)) is None


def test_by_tags_no_pair_waits(registrar_of, frames):
    registrar, pairs = registrar_of(frames, frames, match="tags")
    registrar.add(pairs[0])
    assert registrar.take(no_more=False) == ([(pairs[0], BY_TAGS)], None)


def test_bars_send_the_pairs_back_to_be_aligned_anew(registrar_of, frames):
    registrar, pairs = registrar_of(frames, clips.filtered(frames, "pad=320:240:0:30"))
    assert taken_from(registrar, pairs) == ([], Again(0, None))
    assert not registrar.held
    registered, again = taken_from(registrar, pairs)
    assert (len(registered), again) == (24, None)
    assert {own.registration.distorted_box for own in registered} == {(320, 180, 0, 30)}


def test_pairs_that_content_did_not_make_are_never_sent_back(registrar_of, frames):
    barred = clips.filtered(frames, "pad=320:240:0:30")
    registered, again = taken_from(*registrar_of(frames, barred, align="order"))
    assert (registered[0].registration.distorted_box, again) == ((320, 180, 0, 30), None)
