"""Scores from libvmaf and FFmpeg themselves, in one unbroken run."""

import gc
import json
from fractions import Fraction

import av
import numpy as np

import vqmon
from tests.support import clips
from vqmon.media.libvmaf import Context, Model
from vqmon.media.picture import planes_of

# libvmaf's AVX2 code is off by up to 2.7 points at some small widths.
PLAIN_C = 2**64 - 1
# Each metric's model in libvmaf, and whether it takes the model's transform.
V0 = {
    "vmaf": ("vmaf_v0.6.1", False),
    "vmaf:model=4k": ("vmaf_4k_v0.6.1", False),
    "vmaf:model=phone": ("vmaf_v0.6.1", True),
    "vmaf_neg": ("vmaf_v0.6.1neg", False),
    "vmaf_neg:model=4k": ("vmaf_4k_v0.6.1neg", False),
}
_DISTANCES = {"hd": "3d0h", "phone": "5d0h", "4k": "1d5h_2160", "4k_far": "3d0h_2160"}
V1 = {
    f"vmaf_v1:model={model},hfr={hfr}": (f"vmaf_v1.0.16_{infix}{distance}", False)
    for model, distance in _DISTANCES.items()
    for hfr, infix in (("no", ""), ("yes", "hfr_"))
}


def scores(paths, metric, key=None, **options):
    options = {"align": "order", "match": "tags"} | options
    (rendition,) = vqmon.compare(*paths, metrics=[metric], **options).renditions
    key = key or metric.partition(":")[0]
    return [frame.scores[key] for frame in rendition.frames if key in frame.scores]


def gaps_from_libvmaf(paths, metrics):
    """For each metric, our scores less libvmaf's. Ours come from one run."""
    x, y = map(clips.read, paths)
    pairs = [(planes_of(a), planes_of(b)) for a, b in zip(x, y, strict=True)]
    names = {text: f"{text.partition(':')[0]}_m{n}" for n, text in enumerate(metrics)}
    named = [f"{text}{',' if ':' in text else ':'}as={name}" for text, name in names.items()]
    (rendition,) = vqmon.compare(*paths, metrics=named, align="order", match="tags").renditions
    depth, gaps = x[0].format.components[0].bits, {}
    for text, name in names.items():
        if text == "cambi":
            expected = [libvmaf_cambi(own[0], depth) for _, own in pairs]
        else:
            version, transform = (V0 | V1)[text]
            expected = libvmaf_scores(pairs, version, depth, transform=transform)
        gaps[text] = np.subtract([frame.scores[name] for frame in rendition.frames], expected)
    return gaps


def libvmaf_cambi(luma, depth, *, is_pq=False):
    with Context(cpu_mask=PLAIN_C) as context:
        context.use_feature("cambi", {"eotf": "pq"} if is_pq else {})
        context.read([luma], [luma], depth, 0)
        return context.score("cambi_eotf_pq" if is_pq else "Cambi_feature_cambi_score", 0)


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


def area_means(plane, shape):
    for axis, cells in enumerate(shape):
        length = plane.shape[axis]
        edges = np.arange(cells + 1)[:, None] * length / cells
        weights = np.diff(np.clip(edges - np.arange(length), 0, 1), axis=0) * cells / length
        plane = weights @ plane if axis == 0 else plane @ weights.T
    return plane
