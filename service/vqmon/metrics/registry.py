"""Every metric, and the text by which people choose one."""

import re

from vqmon.errors import UsageError
from vqmon.metrics import (
    cambi,
    compression,
    itp,
    mad,
    nrss,
    psnr,
    ssim,
    ssimulacra2,
    vif,
    vmaf,
    vmaf_v1,
)
from vqmon.metrics.metric import Metric, Selection

METRICS = {
    metric.name: metric
    for metric in (
        ssim.FAST_MS_SSIM,
        ssim.FAST_SSIM,
        ssim.STRIP_SSIM,
        ssim.STRIP_MS_SSIM,
        ssim.BOX_SSIM,
        ssim.SSIM,
        ssim.MS_SSIM,
        psnr.PSNR,
        nrss.NRSS,
        compression.BLOCKINESS,
        compression.QP,
        mad.MAD,
        vif.VIF,
        vmaf.VMAF,
        vmaf.VMAF_NEG,
        vmaf_v1.VMAF_V1,
        vmaf.ADM,
        cambi.CAMBI,
        psnr.XPSNR,
        ssimulacra2.SSIMULACRA2,
        itp.DELTA_E_ITP,
        psnr.WPSNR,
    )
}
CHROMA_SUFFIXES = ("_u", "_v")
# Chroma's scores and Prometheus's histograms add these to a name.
_TAKEN_ENDINGS = re.compile("_(u|v|distribution(_bucket|_count|_sum|_created)?)$")
_LONGEST_NAME = 64
NEED_NO_REFERENCE = ", ".join(m.name for m in METRICS.values() if not m.needs_reference)


def metric_of(key: str) -> Metric:
    """The metric behind a key in results, such as `psnr`, `psnr_u` or `vmaf_phone`."""
    while key not in METRICS and "_" in key:
        key = key.rpartition("_")[0]
    return METRICS[key]


def select(text: str) -> Selection:
    """Reads `name`, or `name:option=value` with further options after `,` or `:`."""
    name, *settings = (part.strip() for part in re.split("[:,]", text))
    metric = METRICS.get(name)
    if metric is None:
        raise UsageError(f"There is no metric {name!r}. Choose from {', '.join(METRICS)}")
    given: dict[str, str] = {}
    for setting in settings:
        option, _, value = (part.strip() for part in setting.partition("="))
        _check_option(metric, option, value)
        if option in given:
            raise UsageError(f"{text}: {option} is given twice")
        given[option] = value
    options = {option: given.get(option, values[0]) for option, values in metric.options.items()}
    return Selection(metric, options | {"as": given.get("as", name)}, int(given.get("every", 1)))


def _check_option(metric: Metric, option: str, value: str) -> None:
    if option == "every":
        if not re.fullmatch("[1-9][0-9]{0,5}", value):
            raise UsageError(f"{metric.name}: every is {value!r}. Give a whole number from 1")
    elif option == "as":
        _check_name(metric, value)
    elif option in METRICS:
        raise UsageError(f"{metric.name} and {option} are two metrics. Give each on its own")
    elif option not in metric.options:
        known = ", ".join([*metric.options, "every", "as"])
        raise UsageError(f"{metric.name} has no option {option!r}. It has: {known}")
    elif value not in metric.options[option]:
        values = ", ".join(metric.options[option])
        raise UsageError(f"{metric.name}: {option} is {value!r}. Choose from {values}")


def _check_name(metric: Metric, name: str) -> None:
    """A name must lead back to its metric, and be no other score's or series'."""
    if not re.fullmatch(f"{metric.name}_[a-z0-9_]+", name) or len(name) > _LONGEST_NAME:
        cause = (
            f"Give a name such as {metric.name}_other. It starts with {metric.name}_, and has up "
            f"to {_LONGEST_NAME} of a to z, digits and _"
        )
    elif (other := metric_of(name)) is not metric:
        cause = f"That is a name for the metric {other.name}. Choose another"
    elif ending := _TAKEN_ENDINGS.search(name):
        cause = (
            f"Names that end in {ending[0]} are kept for other scores and series. Choose another"
        )
    else:
        return
    raise UsageError(f"{metric.name}: as is {name!r}. {cause}")
