"""A job's report with all that the store has of it."""

import sqlalchemy as sa

from vqmon.model.records import EvidenceRecord, FrameRecord
from vqmon.model.report import Report, with_frames
from vqmon.model.sound import AudioRecord
from vqmon.store import pictures, results

_PAGE = 10_000


def whole_report(
    connection: sa.Connection, job: int, report: Report
) -> tuple[Report, list[EvidenceRecord], list[AudioRecord]]:
    """With its frames; the pictures of its worst ones; and its audio records."""
    frames, after = list[FrameRecord](), 0
    while entries := results.frames(connection, job, after, _PAGE, results.Span()):
        frames += (FrameRecord.model_validate_json(entry.text) for entry in entries)
        after = entries[-1].seq
    audio, after = list[AudioRecord](), 0
    while sounds := results.audio(connection, job, after, _PAGE):
        audio += (AudioRecord.model_validate_json(sound.text) for sound in sounds)
        after = sounds[-1].number
    evidence = []
    for item in pictures.listed(connection, job, _PAGE):
        found = {n: pictures.picture(connection, job, item["id"], n) for n in item["pictures"]}
        data = {name: picture for name, picture in found.items() if picture}
        evidence.append(EvidenceRecord(**item, data=data))
    return with_frames(report, frames), evidence, audio
