"""Netflix's VMAF v0, and its feature adm."""

import math
from collections.abc import Sequence
from dataclasses import replace

from vqmon.metrics.cambi import ENGINES
from vqmon.metrics.kernels import Detail, Gain, Information, halved
from vqmon.metrics.metric import Geometry, Metric, Options, Plan, first
from vqmon.metrics.sequences import Fusion, Libvmaf, VmafModel

LEVELS, BANDS = range(4), range(3)
HD, UHD = (1920, 1080), (3840, 2160)
_FEATURES = {
    Gain.ANY: (
        "VMAF_integer_feature_adm2_score",
        *(f"VMAF_integer_feature_vif_scale{scale}_score" for scale in LEVELS),
    ),
    Gain.NONE: ("integer_adm2_egl_1", *(f"integer_vif_scale{scale}_egl_1" for scale in LEVELS)),
}
# A smaller picture has too few windows for the lattice's errors to cancel, and all cost little.
_LATTICE_ROWS, _LATTICE_PIXELS = 256, 256 * 448


def pooled_margin(size: int) -> int:
    """How many of a band's coefficients adm leaves out on each side."""
    return int(0.1 * size - 0.5)


def _details(gain: Gain) -> tuple[Detail, ...]:
    return tuple(
        Detail(level, own, band)
        for level in LEVELS
        for band in BANDS
        for own in (gain, Gain.REFERENCE)
    )


def noise_floor(geometry: Geometry, weight: float) -> float:
    """What adm adds to its sums of all bands, so that a flat picture has some detail."""
    floor = 0.0
    for level in LEVELS:
        sizes = (halved(size, level + 1) for size in geometry[:2])
        floor += len(BANDS) * math.cbrt(math.prod(n - 2 * pooled_margin(n) for n in sizes) * weight)
    return floor


def _adm(geometry: Geometry, cubes: Sequence[float]) -> float:
    floor = noise_floor(geometry, 1 / 32)
    kept, whole = (sum(map(math.cbrt, cubes[start::2])) + floor for start in (0, 1))
    return kept / whole


def model_remarks(
    name: str, model: str, display: tuple[int, int], geometry: Geometry
) -> tuple[str, ...]:
    named = f"{name} uses the model {model}"
    # A film's picture fills the display's width, and an upright video is turned with its phone.
    sides = sorted(geometry[:2], reverse=True)
    if any(abs(own / side - 1) < 0.02 for own, side in zip(sides, display, strict=True)):
        return (named,)
    other = (
        "{0} is scored at {1}x{2}, and its model is made for {3}x{4}. To compare with other "
        "people's scores, give --scale {3}x{4}"
    )
    return named, other.format(name, *geometry[:2], *display)


def _plan(gain: Gain, geometry: Geometry, options: Options) -> Plan:
    is_4k, is_phone = options["model"] == "4k", options["model"] == "phone"
    model = VmafModel(f"vmaf{'_4k' * is_4k}_v0.6.1{'neg' * (gain is Gain.NONE)}", is_phone)
    words = model.version + ", for a phone" * is_phone
    remarks = model_remarks(options["as"], words, UHD if is_4k else HD, geometry)
    if options["engine"] == "libvmaf":
        return Plan((), first, sequence=Libvmaf(model), remarks=remarks)
    details = _details(gain)
    is_large = geometry.height >= _LATTICE_ROWS and math.prod(geometry[:2]) >= _LATTICE_PIXELS
    on_lattice = options["windows"] == "lattice" and is_large
    information = (
        Information(n, own, on_lattice) for n in LEVELS for own in (gain, Gain.REFERENCE)
    )

    def features(sums: Sequence[float]) -> list[float]:
        rest = sums[len(details) :]
        vif = (kept / whole for kept, whole in zip(rest[::2], rest[1::2], strict=True))
        return [_adm(geometry, sums[: len(details)]), *vif]

    sequence = Fusion(model, _FEATURES[gain])
    return Plan((*details, *information), first, None, sequence, features, remarks)


_WINDOWS = ("lattice", "all")
VMAF = Metric(
    "vmaf",
    "Video multi-method assessment fusion, v0.6.1",
    lambda geometry, options: _plan(Gain.ANY, geometry, options),
    # libvmaf reads out of bounds on smaller pictures.
    smallest_side=33,
    buckets=(20, 40, 50, 60, 70, 75, 80, 85, 88, 90, 93, 95, 97, 99, 100),
    lowest=0,
    highest=100,
    neighbours=(1, 1),
    is_tuned_on_sdr=True,
    is_slow=True,
    # The definition rounds its means, and a float may round the other way. At the last scale of the
    # smallest picture, that is one pixel of 16.
    tolerance=(2e-3, 0),
    options={"model": ("hd", "4k", "phone"), "engine": ENGINES, "windows": _WINDOWS},
)
VMAF_NEG = replace(
    VMAF,
    name="vmaf_neg",
    description="VMAF with no credit for sharpening",
    plan=lambda geometry, options: _plan(Gain.NONE, geometry, options),
    options={"model": ("hd", "4k"), "engine": ENGINES, "windows": _WINDOWS},
)
ADM = Metric(
    "adm",
    "VMAF's measure of the detail that is kept; above 1 means sharpening",
    lambda geometry, options: Plan(_details(Gain.ANY), lambda cubes: _adm(geometry, cubes)),
    smallest_side=33,
    buckets=(0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.93, 0.95, 0.97, 0.98, 0.99, 1, 1.1),
    lowest=0,
    highest=None,
    tolerance=(1e-4, 0),
)
