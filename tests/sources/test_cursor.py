"""Which segments of a live playlist are new."""

from datetime import UTC, datetime

import pytest

from tests.sources.texts import URL
from vqmon.sources.manifests.cursor import Cursor
from vqmon.sources.manifests.hls.media import listing_of
from vqmon.sources.manifests.hls.tags import Variables


def window(first, last, *, sequence=None, name="{}.ts", date=None, ended=False):
    """Segments of 2 s. `date` is that of the segment 0."""
    text = f"#EXTM3U\n#EXT-X-MEDIA-SEQUENCE:{first if sequence is None else sequence}\n"
    if date:
        text += f"#EXT-X-PROGRAM-DATE-TIME:{datetime.fromtimestamp(date + 2 * first, UTC)}\n"
    text += "".join(f"#EXTINF:2,\n{name.format(n)}\n" for n in range(first, last + 1))
    return listing_of(text + "#EXT-X-ENDLIST" * ended, Variables(URL))


def followed(*windows, changed=None, seconds=1):
    """What comes after the first window. `changed` is what a segment's bytes would show."""
    cursor, words = Cursor(lambda *_: changed), []
    cursor.advance(windows[0], 0)
    for n, listing in enumerate(windows[1:], 1):
        steps = cursor.advance(listing, seconds * n)
        words += [f"stale:{cursor.stale_seconds:g}"] * bool(cursor.stale_seconds)
        for step in steps:
            words += ["restart"] * step.restarted + ["unsure"] * step.may_repeat
            words += ["leap"] * step.catches_up
            words += [f"missed:{step.missed_seconds:g}"] * bool(step.missed_seconds)
            words.append(step.segment.media.name.removesuffix(".ts"))
    return " ".join(words)


NOW = window(100, 105)


def test_a_playlist_is_joined_three_segments_from_its_end_and_each_comes_once():
    steps = Cursor(lambda *_: None).advance(NOW, 0)
    assert [step.segment.position for step in steps] == [103, 104, 105]
    assert followed(NOW, NOW, window(101, 106), window(103, 108)) == "106 107 108"


@pytest.mark.parametrize("changed", [False, None])
def test_a_caches_old_copies_are_no_restart(changed):
    assert followed(NOW, window(99, 104), window(101, 106), changed=changed) == "106"
    old = [window(92 + n, 97 + n) for n in range(10)]
    assert (
        followed(NOW, old[0], NOW, old[1], window(101, 106), changed=changed)
        == "stale:16 stale:14 106"
    )
    assert followed(NOW, *old, changed=changed) == "stale:16 106"
    assert followed(NOW, *[window(0, 5)] * 9, NOW, changed=changed) == "stale:200"


def test_a_restart_shows_in_the_numbers_the_bytes_or_the_dates():
    assert followed(NOW, window(0, 0)) == "restart 0"
    assert followed(window(0, 4), window(0, 0), changed=True) == "restart 0"
    assert followed(window(0, 4, ended=True), window(0, 0)) == "restart 0"
    assert followed(NOW, window(9000, 9000)) == "restart 9000"
    assert followed(window(0, 9, date=50), window(0, 4, date=90)) == "restart unsure 2 3 4"


def test_a_restart_after_new_numbers_shows_in_the_bytes_of_a_known_name():
    later = window(5, 10, sequence=20)
    cursor = Cursor(lambda segment, _: segment.position == 0)
    steps = [cursor.advance(listing, 0) for listing in (window(0, 5), later, window(0, 0))]
    assert steps[-1][0].restarted


def test_a_restart_with_the_very_same_bytes_shows_as_it_grows():
    again = [window(0, n) for n in range(4)]
    assert followed(window(4, 9), *again, changed=False) == "restart 0 1 2 3"


def test_an_old_copy_from_before_a_restart_is_no_second_one():
    windows = NOW, window(0, 0), NOW, NOW, window(0, 1)
    assert followed(*windows, changed=False).split()[-1:] == ["1"]
    assert followed(*windows, changed=False).count("restart") == 1


@pytest.mark.parametrize("sequence", [1, 99, 103, 108, 9000])
def test_new_numbers_for_the_same_names_change_nothing(sequence):
    later = [window(101 + n, 106 + n, sequence=sequence + n) for n in range(2)]
    assert followed(NOW, later[0], NOW, later[1], changed=False) == "106 107"


def test_another_hosts_names_are_tied_by_their_dates_or_left_to_their_timestamps():
    spare = {"name": "b{}.ts", "sequence": 7000}
    assert followed(window(100, 105, date=9), window(102, 107, date=9, **spare)) == "b106 b107"
    assert followed(NOW, window(102, 107, **spare)) == "restart unsure b105 b106 b107"


@pytest.mark.parametrize("name", ["a.ts?n={}", "{}/a.ts", "{}.ts;session=1"])
def test_names_that_tell_nothing_leave_it_to_the_numbers(name):
    assert len(followed(window(100, 105, name=name), window(102, 107, name=name)).split()) == 2


def test_segments_that_left_during_an_outage_are_missed():
    assert followed(NOW, window(110, 110), seconds=10) == "missed:8 110"


def test_a_playlist_that_was_joined_at_an_old_edge_catches_up():
    assert followed(NOW, window(112, 113)) == "stale:16 leap 112 113"
