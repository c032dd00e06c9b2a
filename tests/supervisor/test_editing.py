"""A spec that is sent back as it was shown keeps its secrets, and gives them to no other host."""

import pytest

from vqmon import UsageError
from vqmon.model.documents import ServiceSpec
from vqmon.model.unmasking import unmasked

STORED = ServiceSpec(
    reference="rtsp://user:sesame@camera/in",
    distorted={
        "a": "rtmp://host/live/key-a",
        "b": "rtmp://host/live/key-b",
        "c": {"source": "https://cdn/c.m3u8", "headers": {"X-Key": "sesame"}},
    },
    metrics=["psnr"],
    webhook="https://chat/hooks/sesame",
)


def edited(**changes):
    return unmasked(ServiceSpec(**STORED.shown() | changes), STORED)


def test_an_unchanged_spec_comes_back_whole():
    assert "sesame" not in str(STORED.shown())
    assert edited() == STORED


def test_headers_stay_with_their_origin_and_follow_a_new_name():
    moved = {"source": "https://cdn/other.m3u8", "headers": {"X-Key": "***"}}
    assert edited(distorted={"c": moved}).renditions["c"].headers == {"X-Key": "sesame"}
    renamed = {"new": STORED.shown()["distorted"]["c"]}
    assert edited(distorted=renamed).renditions["new"] == STORED.renditions["c"]


def test_a_new_secret_replaces_the_old_one():
    assert edited(reference="rtsp://user:new@camera/in").reference == "rtsp://user:new@camera/in"


@pytest.mark.parametrize(
    "changes",
    [
        {"reference": "rtsp://***@elsewhere/in"},
        {"distorted": {"which": "rtmp://host/live/***"}},
        {"distorted": {"c": {"source": "https://elsewhere/c.m3u8", "headers": {"X-Key": "***"}}}},
        {"distorted": {"c": {"source": "http://cdn/c.m3u8", "headers": {"X-Key": "***"}}}},
        {"webhook": "https://elsewhere/***"},
    ],
)
def test_a_mask_that_stands_for_nothing_is_refused(changes):
    with pytest.raises(UsageError, match=r"\*\*\*"):
        edited(**changes)
