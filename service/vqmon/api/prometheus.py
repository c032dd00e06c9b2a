"""The Prometheus series. They are built at each scrape, so that what is gone leaves no series."""

import asyncio
import itertools
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import get_args

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    HistogramMetricFamily,
    Metric,
)
from prometheus_client.registry import Collector
from prometheus_client.utils import floatToGoString

from vqmon.metrics.registry import metric_of
from vqmon.model.labels import prefixed
from vqmon.model.records import EventKind
from vqmon.supervisor.monitors.gauges import Gauges
from vqmon.supervisor.service import Service

_LABELS = ["monitor", "rendition"]
_COUNTERS = {
    "frames_scored": "Frames scored",
    "frames_skipped": "Frames that vqmon left out under overload",
    "frames_dropped": "Frames that the rendition lost",
    "decode_errors": "Damaged or missing packets, on either side",
    "pixels_scored": "Luma pixels scored",
    "received_bytes": "Bytes of video received",
    "received_frames": "Frames received",
}
_SEGMENT_SECONDS = {
    "download_seconds": "Time spent in fetching the segments that came",
    "media_seconds": "The duration of the segments that came",
}
_AUDIO = {
    "audio_loudness_lufs": "Short-term loudness, of the latest 3 s. Silence is -120",
    "audio_true_peak_dbtp": "The true peak of the latest second. Silence is -120",
    "audio_offset_seconds": "The lip-sync error, positive when the sound is late",
}
_FLAGS = {
    "aligned": "1 while the rendition is paired with the reference",
    "frozen": "1 while the picture is frozen",
    "black": "1 while the picture is black",
}


def registry_of(service: Service) -> CollectorRegistry:
    registry = CollectorRegistry(auto_describe=False)
    registry.register(_Collector(service))
    ProcessCollector(registry=registry)
    return registry


async def exposition(registry: CollectorRegistry) -> bytes:
    """The samples are taken at one moment. Writing them out is slower, and holds nothing up."""
    return await asyncio.to_thread(generate_latest, _Snapshot(list(registry.collect())))


@dataclass
class _Snapshot(Collector):
    families: list[Metric]

    def collect(self) -> list[Metric]:
        return self.families


class _Collector(Collector):
    def __init__(self, service: Service) -> None:
        self._service = service

    def collect(self) -> Iterator[Metric]:
        gauges = {name: run.gauges for name, run in self._service.monitors.runs.items()}
        yield from _scores(gauges)
        yield from _audio(gauges)
        yield from _throughput(gauges)
        yield from self._health()
        yield from self._alarms()
        yield from self._whole_service()

    def _alarms(self) -> Iterator[Metric]:
        service = self._service
        of_alarms = [*_LABELS, "kind", "severity"]
        alarms = GaugeMetricFamily("vqmon_alarm", "1 while an alarm lasts", labels=of_alarms)
        silenced = GaugeMetricFamily(
            "vqmon_alarm_silenced", "1 while a silence covers an alarm", labels=of_alarms
        )
        silences = GaugeMetricFamily(
            "vqmon_monitor_silenced",
            "1 while a silence covers a monitor: one kind of alarm, or with no kind all",
            labels=["monitor", "kind"],
        )
        info = GaugeMetricFamily("vqmon_monitor_info", "A monitor's labels")
        for name, run in service.monitors.runs.items():
            info.add_sample(info.name, {"monitor": name} | prefixed(run.labels), 1)
            for kind in {kind for own in run.announcer.silences for kind in own.kinds or (None,)}:
                silences.add_metric([name, kind or ""], 1)
            for a in run.board.alarms:
                for family in (alarms, silenced) if a.silenced else (alarms,):
                    family.add_metric([name, a.rendition or "", a.kind, a.severity], 1)
        messages = CounterMetricFamily(
            "vqmon_webhooks", "Attempts delivered or failed; messages dropped", labels=["result"]
        )
        for result in ("delivered", "failed", "dropped"):
            messages.add_metric([result], service.courier.totals[result])
        yield from (alarms, silenced, silences, info, messages)
        yield GaugeMetricFamily(
            "vqmon_webhooks_failing",
            "Receivers whose last delivery failed",
            service.courier.failing,
        )

    def _health(self) -> Iterator[Metric]:
        up = GaugeMetricFamily(
            "vqmon_monitor_up", "1 while both sides are received", labels=_LABELS
        )
        flags = {
            name: GaugeMetricFamily(f"vqmon_{name}", text, labels=_LABELS)
            for name, text in _FLAGS.items()
        }
        delay = GaugeMetricFamily(
            "vqmon_delay_seconds",
            "How far the rendition arrives behind the reference",
            labels=_LABELS,
        )
        events = CounterMetricFamily("vqmon_events", "Events", labels=[*_LABELS, "kind"])
        for monitor, run in self._service.monitors.runs.items():
            status = run.gauges.status
            heard = status and (status.reference is None or status.reference.up)
            on_air = {r.name: r for r in status.renditions if r.up} if status else {}
            for name in run.renditions:
                stream, labels = on_air.get(name), [monitor, name]
                aligned = bool(heard and stream and stream.aligned)
                up.add_metric(labels, bool(heard and stream))
                flags["aligned"].add_metric(labels, aligned)
                for flag in ("frozen", "black"):
                    flags[flag].add_metric(labels, getattr(stream, flag, False))
                if stream and aligned and stream.delay_seconds is not None:
                    delay.add_metric(labels, stream.delay_seconds)
                # Every kind starts at 0, or its first event would not show as an increase.
                for kind in get_args(EventKind):
                    events.add_metric([*labels, kind], run.gauges.events[name, kind])
        yield from (up, *flags.values(), delay, events)

    def _whole_service(self) -> Iterator[Metric]:
        service, jobs = self._service, self._service.jobs
        states = Counter(journal.row.state for journal in jobs.journals.values())
        active = GaugeMetricFamily("vqmon_jobs", "Jobs that have not ended", labels=["state"])
        for state in ("queued", "running"):
            active.add_metric([state], states[state])
        ended = CounterMetricFamily("vqmon_jobs_ended", "Jobs that have ended", labels=["state"])
        for state in ("succeeded", "failed", "cancelled"):
            ended.add_metric([state], jobs.ended[state])
        build = GaugeMetricFamily(
            "vqmon_build_info", "Version and back end", labels=["version", "backend"]
        )
        build.add_metric([service.capabilities.version, service.capabilities.backend], 1)
        yield from (active, ended, build)
        yield CounterMetricFamily(
            "vqmon_job_frames_scored", "Frames scored by jobs", jobs.totals["frames_scored"]
        )
        yield GaugeMetricFamily("vqmon_feed_clients", "Open WebSocket feeds", service.feed_clients)
        yield GaugeMetricFamily(
            "vqmon_store_up", "1 while records can be stored", not service.recorder.failing
        )


def _scores(monitors: dict[str, Gauges]) -> Iterator[Metric]:
    for key in sorted({key for gauges in monitors.values() for _, key in gauges.distributions}):
        text = metric_of(key).description
        latest = GaugeMetricFamily(f"vqmon_{key}", f"{text}: the latest frame", labels=_LABELS)
        every = HistogramMetricFamily(
            f"vqmon_{key}_distribution", f"{text}: every frame", labels=_LABELS
        )
        bounds = [*map(floatToGoString, metric_of(key).buckets), "+Inf"]
        for monitor, gauges in monitors.items():
            for (name, its_key), distribution in gauges.distributions.items():
                if its_key != key:
                    continue
                buckets = list(zip(bounds, itertools.accumulate(distribution.counts), strict=True))
                every.add_metric([monitor, name], buckets, distribution.total)
                if key in gauges.scores.get(name, {}):
                    latest.add_metric([monitor, name], gauges.scores[name][key])
        yield from (latest, every)


def _audio(monitors: dict[str, Gauges]) -> Iterator[Metric]:
    families = {
        key: GaugeMetricFamily(f"vqmon_{key}", text, labels=_LABELS) for key, text in _AUDIO.items()
    }
    for monitor, gauges in monitors.items():
        for name, figures in gauges.audio().items():
            for key, value in figures.items():
                families[key].add_metric([monitor, name], value)
    yield from families.values()


def _throughput(monitors: dict[str, Gauges]) -> Iterator[Metric]:
    families = {
        name: CounterMetricFamily(f"vqmon_{name}", text, labels=_LABELS)
        for name, text in _COUNTERS.items()
    }
    families["stage_seconds"] = CounterMetricFamily(
        "vqmon_stage_seconds", "CPU time by stage", labels=["monitor", "stage"]
    )
    for part, text in _SEGMENT_SECONDS.items():
        families[f"segments_{part}"] = CounterMetricFamily(
            f"vqmon_segment_{part}", text, labels=_LABELS
        )
    segments = CounterMetricFamily(
        "vqmon_segments", "HLS and DASH segments: ok, late or failed", labels=[*_LABELS, "result"]
    )
    info = GaugeMetricFamily(
        "vqmon_stream_info", "A stream's format", labels=[*_LABELS, "codec", "size"]
    )
    for monitor, gauges in monitors.items():
        for (name, label), value in gauges.counters.items():
            if name in families:
                families[name].add_metric([monitor, label], value)
            else:
                segments.add_metric([monitor, label, name.removeprefix("segments_")], value)
        for label, stream in gauges.streams().items():
            if stream.up:
                info.add_metric(
                    [monitor, label, str(stream.codec), f"{stream.width}x{stream.height}"], 1
                )
    yield from (*families.values(), segments, info)
