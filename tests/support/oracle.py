"""Scores from libvmaf and FFmpeg themselves, in one unbroken run."""

import gc
import json
from fractions import Fraction

import av

from vqmon.media.libvmaf import Context, Model

# libvmaf's AVX2 code is off by up to 2.7 points at some small widths.
PLAIN_C = 2**64 - 1


def libvmaf_scores(pairs, version, depth=8, *, transform=False, feature=None):
    """By libvmaf's plain C code. Each picture is a list of planes."""
    model = Model(version, transform=transform)
    with Context(cpu_mask=PLAIN_C, threads=2) as context:
        context.use_model(model)
        for index, (x, y) in enumerate(pairs):
            context.read(x, y, depth, index)
        context.flush()
        scores = [context.score(feature or model, index) for index in range(len(pairs))]
    model.close()
    return scores


def through_filter(first, second, name, options=None, rate=25):
    """The metadata of the frames that come out."""
    graph, found = av.filter.Graph(), []
    node, like = graph.add(name, None, **options or {}), first[0]
    form = {"video_size": f"{like.width}x{like.height}", "pix_fmt": like.format.name}
    timing = {"time_base": str(Fraction(1, rate)), "frame_rate": str(rate)}
    inputs = [graph.add("buffer", **form, **timing) for _ in range(2)]
    for pad, source in enumerate(inputs):
        source.link_to(node, 0, pad)
    node.link_to(graph.add("buffersink"))
    graph.configure()
    for number, pair in enumerate([*zip(first, second, strict=True), (None, None)]):
        for source, frame in zip(inputs, pair, strict=True):
            if frame:
                frame.pts, frame.time_base = number, Fraction(1, rate)
            source.push(frame)
        try:
            while True:
                found.append(dict(graph.vpull().metadata))
        except (av.BlockingIOError, av.EOFError):
            pass
    return found


def filter_scores(reference, distorted, folder, key="vmaf", **options):
    """By FFmpeg's libvmaf filter, which writes its log to six decimals when it is freed."""
    log = folder / "log.json"
    through_filter(
        distorted, reference, "libvmaf", {"log_fmt": "json", "log_path": str(log), **options}
    )
    gc.collect()
    return [frame["metrics"][key] for frame in json.loads(log.read_text())["frames"]]
