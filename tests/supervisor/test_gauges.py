"""Sound's figures go when they no longer hold."""

from vqmon.model.records import ReferenceStatus, RenditionStatus, Status
from vqmon.model.sound import AudioRecord, RenditionAudio
from vqmon.supervisor.monitors import gauges

LEVELS = {"audio_loudness_lufs": -23, "audio_true_peak_dbtp": -3}
RECORD = AudioRecord(
    rendition="main", time=0, loudness_lufs=-23, true_peak_dbtp=-3, offset_seconds=0
)


def status(*, reference_up=True, **changes):
    fields = {"up": True, "aligned": True, "audio": RenditionAudio()} | changes
    return Status(
        state="scoring",
        live=True,
        backend="cpu",
        warnings=[],
        progress=None,
        stage_seconds={},
        reference=ReferenceStatus(source="a", up=reference_up),
        renditions=[RenditionStatus(source="b", name="main", **fields)],
    )


def test_sounds_figures_are_never_stale(monkeypatch):
    own = gauges.Gauges()

    def after(*statuses):
        own.see_audio(RECORD)
        for one in statuses:
            own.see_status(one)
        return own.audio().get("main")

    assert after(status()) == LEVELS | {"audio_offset_seconds": 0}
    assert after(status(aligned=False)) == after(status(reference_up=False)) == LEVELS
    assert after(status(audio=None)) is after(status(up=False), status()) is None
    own.see_status(status(up=False))
    assert after() is None
    monkeypatch.setattr(gauges, "_AUDIO_LIFE_SECONDS", 0)
    assert after(status()) is None
