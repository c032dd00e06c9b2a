"""CAMBI, Netflix's index of banding."""

from vqmon.errors import UsageError
from vqmon.metrics.kernels import Banding
from vqmon.metrics.metric import Geometry, Metric, Options, Plan, first
from vqmon.metrics.sequences import Cambi

ENGINES = ("native", "libvmaf")
# CAMBI needs one side this long. By itself, it takes no more than UHD's sides together.
LEAST_SIDE, _MOST_SIDES = 216, 3840 + 2160
_LIBVMAF_MOST_WINDOW = 65


def check_for_libvmaf(name: str, kernel: Banding) -> None:
    """libvmaf overruns its buffers where the window reaches past the last scale."""
    window, last = kernel.window, kernel.last_scale
    if window > _LIBVMAF_MOST_WINDOW or min(last) <= window // 2:
        raise UsageError(
            f"{name}: libvmaf cannot score banding in a picture of {kernel.width}x{kernel.height}. "
            "Leave out engine=libvmaf"
        )


def _plan(geometry: Geometry, options: Options) -> Plan:
    width, height, depth = geometry[:3]
    if max(width, height) < LEAST_SIDE or width + height > _MOST_SIDES:
        raise UsageError(
            f"cambi needs a picture from {LEAST_SIDE} pixels wide or high up to 3840x2160, and "
            f"this has {width}x{height}"
        )
    is_pq = options["eotf"] == "pq" or (options["eotf"] == "auto" and geometry.is_pq)
    remarks = (f"{options['as']} judges banding by the PQ curve",) * is_pq
    kernel = Banding(width, height, smooths=depth < 10, is_pq=is_pq)
    if options["engine"] == "native":
        return Plan((kernel,), first, remarks=remarks)
    check_for_libvmaf(options["as"], kernel)
    return Plan((), first, sequence=Cambi(is_pq), remarks=remarks)


CAMBI = Metric(
    "cambi",
    "Netflix's index of banding; lower is better, and from 5 on it annoys",
    _plan,
    smallest_side=33,
    buckets=(0.1, 0.5, 1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 20, 24),
    lowest=0,
    highest=None,
    higher_is_better=False,
    needs_reference=False,
    reads="coded picture",
    neighbours=(0, 0),
    is_slow=True,
    options={"engine": ENGINES, "eotf": ("auto", "bt1886", "pq")},
)
