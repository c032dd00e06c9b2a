"""CAMBI, Netflix's index of banding."""

from vqmon.errors import UsageError
from vqmon.metrics.kernels import Banding
from vqmon.metrics.metric import Geometry, Metric, Options, Plan, first
from vqmon.metrics.sequences import Cambi

ENGINES = ("native", "libvmaf")
# CAMBI needs one side this long.
LEAST_SIDE = 216
# The largest windows that our kernels take, as in cpu_src/kernels.h, and that libvmaf does.
_MOST_WINDOW, _LIBVMAF_MOST_WINDOW = 127, 65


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
    is_pq = options["eotf"] == "pq" or (options["eotf"] == "auto" and geometry.is_pq)
    remarks = (f"{options['as']} judges banding by the PQ curve",) * is_pq
    kernel = Banding(width, height, smooths=depth < 10, is_pq=is_pq)
    if max(width, height) < LEAST_SIDE or kernel.window > _MOST_WINDOW:
        raise UsageError(
            f"cambi needs a picture from {LEAST_SIDE} pixels wide or high up to about 7000x4000, "
            f"and this is coded at {width}x{height}. Score it in a run without cambi"
        )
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
    ignoring="cropping",
    neighbours=(0, 0),
    is_tuned_on_sdr=True,
    is_slow=True,
    options={"engine": ENGINES, "eotf": ("auto", "bt1886", "pq")},
)
