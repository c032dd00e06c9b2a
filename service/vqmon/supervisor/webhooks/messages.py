"""A webhook's body, in each of its formats."""

from datetime import UTC, datetime, timedelta

from pydantic import BaseModel
from pydantic_core import to_json

from vqmon.model.alarms import Alarm, AlarmKind
from vqmon.model.documents import Job, Webhook
from vqmon.model.labels import in_words, prefixed
from vqmon.store.comparisons import Json
from vqmon.store.deliveries import Delivery

# Alertmanager forgets an alert that is not sent again. If vqmon dies, its alerts end after a while.
REPEAT_SECONDS = 30
_ALERT_LIFE = timedelta(minutes=5)
_ACKNOWLEDGED = "monitor.alarm_acknowledged"
# As in deploy/prometheus/rules.yml.
ALERT_NAMES: dict[AlarmKind, str] = {
    "quality_low": "VqmonLowQuality",
    "freeze": "VqmonFrozen",
    "test_pattern": "VqmonTestPattern",
    "black": "VqmonBlack",
    "no_signal": "VqmonSignalLost",
    "not_aligned": "VqmonNotAligned",
    "overloaded": "VqmonFallingBehind",
    "losing_video": "VqmonLosingVideo",
    "unstable": "VqmonUnstable",
    "slow_delivery": "VqmonSlowDelivery",
    "not_measured": "VqmonNotMeasured",
    "picture_fault": "VqmonPictureFault",
    "colour_fault": "VqmonColourFault",
    "ladder_changed": "VqmonLadderChanged",
    "audio_missing": "VqmonAudioMissing",
    "silence": "VqmonSilence",
    "out_of_sync": "VqmonOutOfSync",
    "audio_fault": "VqmonAudioFault",
    "loudness": "VqmonLoudness",
}


def now_text() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def delivery_of(hook: Webhook, type_: str, data: BaseModel | Json) -> Delivery:
    """`data` is a job, an alarm, or an event's fields."""
    body: object = {"type": type_, "timestamp": now_text(), "data": data}
    topic = None
    if hook.format == "slack":
        labels = data["labels"] if isinstance(data, dict) else getattr(data, "labels", {})
        body = _for_slack(_sentence(type_, data) + (f" [{in_words(labels)}]" if labels else ""))
    if hook.format != "standard" and isinstance(data, Alarm) and type_ != _ACKNOWLEDGED:
        # People must not hear that an alarm was raised after they heard that it cleared.
        topic = data.id
        if hook.format == "alertmanager":
            # With other labels it is another alert there.
            topic, body = topic + in_words(data.labels), [_for_alertmanager(data)]
    return Delivery(
        hook.url, hook.secret, to_json(body).decode(), of_job=isinstance(data, Job), topic=topic
    )


def _subject(monitor: str, rendition: str | None) -> str:
    return monitor if rendition is None else f"{monitor}/{rendition}"


def _sentence(type_: str, data: BaseModel | Json) -> str:
    if isinstance(data, Alarm):
        what = f"{_subject(data.monitor, data.rendition)}: {data.kind}"
        if type_ == _ACKNOWLEDGED and (own := data.acknowledged):
            who = f"Acknowledged by {own.by}" if own.by else "Acknowledged"
            return f"{who}. {what}" + (f": {own.note}" if own.note else "")
        if data.until:
            seconds = (data.until - data.since).total_seconds()
            why = (
                f", by its monitor's {data.ended_by}. The fault may go on" if data.ended_by else ""
            )
            return f"Cleared. {what}, after {seconds:.0f} s{why}"
        return f"{data.severity.capitalize()}. {what}: {data.detail}"
    if isinstance(data, Job):
        failed = [
            f"{rendition.name}: {gate.gate} failed, as {gate.reason}"
            for rendition in (data.report.renditions if data.report else ())
            for gate in rendition.gates
            if not gate.passed
        ]
        outcome = "did not pass" if failed and data.state == "succeeded" else data.state
        return ". ".join(filter(None, [f"The job {data.id} {outcome}", data.error, *failed[:10]]))
    assert isinstance(data, dict)
    parts = [_subject(data["monitor"], data["rendition"]), data["kind"], data.get("detail")]
    if "duration_seconds" in data:
        parts.append(f"ended after {data['duration_seconds']:.1f} s")
    return ": ".join(filter(None, parts))


def _for_slack(text: str) -> Json:
    """A name such as <!channel> or *news* stays text."""
    escaped = text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return {"text": escaped, "mrkdwn": False, "parse": "none", "unfurl_links": False}


def _for_alertmanager(alarm: Alarm) -> Json:
    labels = alarm.model_dump(include={"monitor", "rendition", "kind", "severity", "stream"})
    labels |= prefixed(alarm.labels)
    return {
        "labels": {"alertname": ALERT_NAMES[alarm.kind]} | {k: v for k, v in labels.items() if v},
        "annotations": {"summary": f"{_subject(alarm.monitor, alarm.rendition)}: {alarm.detail}"},
        "startsAt": alarm.since,
        "endsAt": alarm.until or datetime.now(UTC) + _ALERT_LIFE,
    }
