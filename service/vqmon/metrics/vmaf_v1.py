"""Netflix's VMAF v1: a model of adm3, motion3, banding and the change in chroma."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from vqmon.errors import UsageError
from vqmon.metrics import cambi
from vqmon.metrics.kernels import Banding, ChromaChange, Impairment, Part, Viewing
from vqmon.metrics.metric import Geometry, Options, Plan, first
from vqmon.metrics.sequences import Fusion, Libvmaf, MotionForm, VmafModel
from vqmon.metrics.vmaf import BANDS, HD, LEVELS, UHD, VMAF, model_remarks, noise_floor


class _Model(NamedTuple):
    distance: str
    display: tuple[int, int]
    # The chroma feature needs so many pixels each way.
    least_side: int
    viewing: Viewing
    chroma_scale: float
    # What libvmaf adds to the names of the chroma feature and of adm3.
    chroma_name: str = ""
    adm_name: str = ""


_MODELS = {
    "hd": _Model("3d0h", HD, 160, Viewing.NEAR, 1),
    "phone": _Model("5d0h", HD, 272, Viewing.PHONE, 0.6, "_ps_0.6_psm_bilinear", "_nvd_5"),
    "4k": _Model("1d5h_2160", UHD, 160, Viewing.NEAR, 1, "", "_nvd_1.5_rdh_2160"),
    "4k_far": _Model("3d0h_2160", UHD, 320, Viewing.FAR, 0.5, "_ps_0.5_psm_bilinear", "_rdh_2160"),
}
# The hfr models are for 50 and 60 frames a second.
_HIGH_RATE = 45
# libvmaf takes no smaller size for an encode.
_SMALLEST_CODED = (216, 150, 8)
# The rest are the models' own settings. Their banding leaves out what is darker than 0.06 cd/m2.
_DARKEST_LEVEL, _MOST_BANDING, _MOST_CHROMA_CHANGE = 78, 17, 45
_NOISE_WEIGHT, _KEPT_WEIGHT, _LEAST_ADM = 1 / 50, 0.7, 0.5


def _plan(geometry: Geometry, options: Options) -> Plan:
    name, own = options["as"], _MODELS[options["model"]]
    side = own.least_side
    if min(geometry[:2]) < side or max(geometry[:2]) < cambi.LEAST_SIDE:
        raise UsageError(
            f"This model of vmaf_v1 needs at least {max(side, cambi.LEAST_SIDE)}x{side} pixels, "
            "and the picture has {}x{}. Give --scale {}x{}".format(*geometry[:2], *own.display)
        )
    is_high_rate = (geometry.frame_rate or 0) >= _HIGH_RATE
    is_hfr = options["hfr"] == "yes" or (options["hfr"] == "auto" and is_high_rate)
    model = VmafModel(f"vmaf_v1.0.16_{'hfr_' * is_hfr}{own.distance}")
    remarks, coded = model_remarks(name, model.version, own.display, geometry), _coded(geometry)
    if coded:
        said = "{} judges banding at the rendition's own {}x{} and {} bits"
        remarks += (said.format(name, *coded),)
    elif geometry.coded and geometry.coded[:2] != geometry[:2]:
        remarks += (f"{name} judges banding at the size that is scored, and not the rendition's",)
    width, height, depth = coded or geometry[:3]
    is_half = width * height >= math.prod(HD)
    banding = Banding(width, height, depth < 10, is_half=is_half, darkest=_DARKEST_LEVEL)
    if options["engine"] == "libvmaf":
        cambi.check_for_libvmaf(name, banding)
        return Plan((), first, None, Libvmaf(model, True), lambda _: [*(coded or ())], remarks)

    cubes = [Impairment(n, own.viewing, part, b) for n in LEVELS for b in BANDS for part in Part]
    names = (
        "cambi_hrs_1080_cmxv_17_vlt_0.06",
        f"integer_adm3_csf_2_dlmw_0.7_egl_1_min_0.5_nw_0.02{own.adm_name}",
        f"speed_chroma_uv_mxv_45_nnf_0.1{own.chroma_name}_snn_0.19_wvm_5",
    )

    def features(sums: Sequence[float]) -> list[float]:
        return [min(sums[0], _MOST_BANDING), _adm3(geometry, sums[1:-2]), _chroma(sums[-2:])]

    sequence = Fusion(model, names, MotionForm.V1_HFR if is_hfr else MotionForm.V1)
    chroma = (ChromaChange(own.chroma_scale),)
    return Plan((banding, *cubes), first, None, sequence, features, remarks, chroma)


def _coded(geometry: Geometry) -> tuple[int, int, int] | None:
    """The rendition's own form, if it is less than the one that is scored, and libvmaf takes it."""
    coded, scored = geometry.coded, (geometry.width, geometry.height, geometry.bit_depth)
    if coded is None or coded == scored:
        return None
    limits = zip(_SMALLEST_CODED, coded, scored, strict=True)
    return coded if all(least <= own <= most for least, own, most in limits) else None


def _adm3(geometry: Geometry, cubes: Sequence[float]) -> float:
    whole, kept, added = (sum(map(math.cbrt, cubes[part :: len(Part)])) for part in Part)
    floor = noise_floor(geometry, _NOISE_WEIGHT)
    kept, whole = kept + floor, whole + floor
    return max(_KEPT_WEIGHT * kept / whole + (1 - _KEPT_WEIGHT) * (1 - added / whole), _LEAST_ADM)


def _chroma(channels: Sequence[float]) -> float:
    known = [change for change in channels if change != ChromaChange.UNKNOWN]
    return min(sum(known) / len(known), _MOST_CHROMA_CHANGE) if known else 0


VMAF_V1 = replace(
    VMAF,
    name="vmaf_v1",
    description="VMAF v1, which also sees banding and chroma; for SDR",
    plan=_plan,
    # Only the model 4k_far goes past 100.
    highest=110,
    needs_chroma=True,
    # The hfr models' motion reads four frames back and one ahead, and at the start two ahead.
    neighbours=(4, 2),
    needs_frame_rate=True,
    tolerance=(1e-4, 0),
    options={"model": tuple(_MODELS), "hfr": ("auto", "yes", "no"), "engine": cambi.ENGINES},
)
