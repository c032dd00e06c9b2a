"""Runs what reads a run of pairs: VMAF's models, and the metrics of other libraries."""

from vqmon.backends.sequences.interface import Moment, SequenceRun
from vqmon.backends.sequences.motion import Motion
from vqmon.metrics.sequences import Cambi, Fusion, Libvmaf, Sequential

__all__ = ["Moment", "Motion", "SequenceRun", "start"]


def start(sequence: Sequential, motion: Motion, most_waiting: int) -> SequenceRun:
    """The run may hold back the results of `most_waiting` pairs, where that is quicker."""
    # Scoring arrays with other metrics needs no FFmpeg, which is slow to import.
    from vqmon.backends.sequences import cambi, fusion, libvmaf, xpsnr

    if isinstance(sequence, Fusion):
        return fusion.FusionRun(sequence, motion)
    if isinstance(sequence, Libvmaf):
        return libvmaf.LibvmafRun(sequence, most_waiting)
    if isinstance(sequence, Cambi):
        return cambi.CambiRun(sequence)
    return xpsnr.XpsnrRun(sequence)
