"""Runs a comparison as a job on a server."""

import contextlib
import json
import os
import sys
import time
import uuid
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import httpx

from vqmon.cli.signals import Interruption
from vqmon.errors import SourceError, UsageError
from vqmon.model.documents import Job, ServiceSpec
from vqmon.model.records import EvidenceRecord, FrameRecord
from vqmon.model.report import Report, with_frames
from vqmon.model.sound import AudioRecord
from vqmon.model.source import STANDARD_INPUT, Source, redacted
from vqmon.model.spec import Spec

_POLL_SECONDS = 0.2
# A job outlives a restart of its server, so a server that has answered before is waited for.
_PATIENCE_SECONDS = 120
_CHUNK_BYTES = 1 << 20
_PAGE = 10_000
_PLAYLISTS = (".m3u8", ".m3u", ".mpd")


class Remote:
    def __init__(self, url: str) -> None:
        self._shown = redacted(url)
        if not url.lower().startswith(("http://", "https://")):
            raise UsageError(f"--server {self._shown}: give a URL, such as http://127.0.0.1:8000")
        token = os.environ.get("VQMON_TOKEN", "").strip()
        if not (token.isascii() and token.isprintable()):
            raise UsageError("VQMON_TOKEN has characters that no token has")
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        try:
            self._http = httpx.Client(base_url=url, headers=headers, timeout=60)
        except httpx.InvalidURL:
            raise UsageError(f"--server {self._shown}: the URL is not valid") from None
        # The name of each upload, by its file.
        self._uploads: dict[str, str] = {}
        self._has_answered = False

    def compare(
        self,
        spec: Spec,
        interruption: Interruption,
        show: Callable[[str, float | None], None],
        *,
        worst_frames: int,
        keep_frames: bool,
        keep_audio: bool,
    ) -> tuple[Report, list[EvidenceRecord], list[AudioRecord]]:
        """`show` is told the job's state and progress."""
        self._request("GET", "/v1/capabilities")
        show("uploading", None)
        sent = ServiceSpec(**dict(spec) | self._uploaded(spec), worst_frames=worst_frames)
        key = {"Idempotency-Key": uuid.uuid4().hex}
        answer = self._request("POST", "/v1/jobs", json=sent.stored(), headers=key)
        job, interruption.can_finish = self._job(answer), True
        path = f"/v1/jobs/{job.id}"
        while not job.finished_at:
            show(job.waiting or job.state, job.progress)
            time.sleep(_POLL_SECONDS)
            job = self._job(self._request("GET", path))
            if interruption.stop.reason and not job.finished_at:
                answer = self._request("DELETE", path)
                if not answer.content:
                    raise UsageError("The job ended as it was cancelled, and has been removed")
                job = self._job(answer)
        if job.report is None:
            raise SourceError(job.error or f"The job was {job.state} before it scored anything")
        report, audio = job.report, []
        if keep_frames:
            frames = map(FrameRecord.model_validate, self._items(f"{path}/frames"))
            report = with_frames(report, frames)
        # An older server says nothing of sound, and has no route for it.
        if keep_audio and any(own and own.audio for own in (report.reference, *report.renditions)):
            audio = [AudioRecord.model_validate(item) for item in self._items(f"{path}/audio")]
        return report, list(self._evidence(path)), audio

    def close(self) -> None:
        """The job stays on the server, and the files that it read do not."""
        with contextlib.closing(self._http), contextlib.suppress(httpx.HTTPError):
            for upload in self._uploads.values():
                self._http.delete(f"/v1/uploads/{upload}", timeout=5)

    def _uploaded(self, spec: Spec) -> dict[str, Any]:
        def source(own: Source) -> Source:
            return own if own.scheme else replace(own, source=self._upload(own.source))

        renditions = {name: source(own) for name, own in spec.renditions.items()}
        return {
            "reference": spec.reference_source and source(spec.reference_source),
            "distorted": renditions if isinstance(spec.distorted, dict) else renditions["main"],
        }

    def _upload(self, name: str) -> str:
        """A path that is not on this machine is left for the server to find."""
        path = Path(name)
        if name in self._uploads or not (name == STANDARD_INPUT or path.exists()):
            return self._uploads.get(name, name)
        if path.suffix.lower() in _PLAYLISTS:
            raise UsageError(f"{name}: a manifest cannot be uploaded with its segments. Give a URL")
        try:
            with sys.stdin.buffer if name == STANDARD_INPUT else path.open("rb") as file:
                # With its size, a file that is too large is refused before it is sent.
                size = {"Content-Length": str(path.stat().st_size)} if path.is_file() else {}
                answer = self._send("POST", "/v1/uploads", content=_chunks(file), headers=size)
        except OSError as error:
            raise SourceError(f"{name}: {error.strerror}") from None
        self._uploads[name] = upload = str(self._checked(answer).json()["source"])
        return upload

    def _job(self, answer: httpx.Response) -> Job:
        """With the names of the files in place of their uploads."""
        text = answer.text
        for name, upload in self._uploads.items():
            text = text.replace(upload, json.dumps(name)[1:-1])
        return Job.model_validate_json(text)

    def _items(self, path: str) -> Iterator[object]:
        after = 0
        while after is not None:
            query = {"after": after, "limit": _PAGE}
            page = self._request("GET", path, params=query).json()
            yield from page["items"]
            after = page["next"]

    def _evidence(self, path: str) -> Iterator[EvidenceRecord]:
        for item in self._request("GET", f"{path}/evidence").json()["items"]:
            data = {
                name: self._request("GET", f"{path}/evidence/{item['id']}/{name}").content
                for name in item["pictures"]
            }
            yield EvidenceRecord(**item, data=data)

    def _request(self, method: str, path: str, **options: Any) -> httpx.Response:
        """For requests that are safe to repeat. It waits out a full queue or a restart."""
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while True:
            may_wait = self._has_answered and time.monotonic() < deadline
            try:
                answer = self._send(method, path, **options)
                if answer.status_code not in (429, 502, 503, 504) or not may_wait:
                    return self._checked(answer)
            except _UnreachableError:
                if not may_wait:
                    raise
            time.sleep(1)

    def _send(self, method: str, path: str, **options: Any) -> httpx.Response:
        try:
            return self._http.request(method, path, **options)
        except httpx.HTTPError as error:
            raise _UnreachableError(f"{self._shown} cannot be reached: {error}") from None

    def _checked(self, answer: httpx.Response) -> httpx.Response:
        kind = answer.headers.get("content-type", "")
        if answer.status_code == 401:
            raise UsageError(f"{self._shown} needs a valid token. Put it in VQMON_TOKEN")
        if kind.startswith("application/problem+json"):
            raise UsageError(f"{self._shown} says: {answer.json().get('detail')}")
        if not answer.is_success or kind.startswith("text/"):
            raise UsageError(f"{self._shown} answers {answer.status_code}, and not as vqmon does")
        self._has_answered = True
        return answer


class _UnreachableError(UsageError):
    pass


def _chunks(file: BinaryIO) -> Iterator[bytes]:
    while chunk := file.read(_CHUNK_BYTES):
        yield chunk
