"""Short ways to read a report."""

import vqmon


def compare(reference, distorted, **options):
    return vqmon.compare(reference, distorted, **{"metrics": ["psnr"], **options}).renditions[0]


def pairing(rendition):
    return [frame.reference_frame for frame in rendition.frames]


def psnr(rendition):
    return [frame.scores["psnr"] for frame in rendition.frames]


def events(rendition):
    return [(event.kind, event.frame, event.count) for event in rendition.events]


def adjustments(rendition):
    return {adjustment.kind: adjustment.detail for adjustment in rendition.adjustments}


def assert_exact(rendition, expected=range(60)):
    assert pairing(rendition) == list(expected)
    assert set(psnr(rendition)) == {100}
    assert rendition.aligned
