"""Uses a generated client, in the generator's environment: `python use_client.py URL FOLDER`."""

import io
import sys
from pathlib import Path

url, folder = sys.argv[1:]
sys.path.insert(0, folder)

from client import Client, models  # noqa: E402
from client.api.jobs import (  # noqa: E402
    get_job,
    get_job_frames_csv,
    get_job_picture,
    list_job_evidence,
    list_job_frames,
    submit_job,
    upload,
)
from client.api.monitors import list_monitors  # noqa: E402
from client.types import File  # noqa: E402

client = Client(url, raise_on_unexpected_status=True)
video = File(io.BytesIO(Path(folder, "video.mp4").read_bytes()))
source = upload.sync(client=client, body=video).source
fields = {"reference": source, "distorted": {"copy": source}, "metrics": ["psnr"]}
spec = models.Spec.from_dict(fields | {"gates": ["intact"]})
job = submit_job.sync(client=client, body=spec, wait=True)
assert (job.report.passed, job.report.renditions[0].intact) == (True, True)

problem = get_job.sync("unknown", client=client)
assert (type(problem), problem.status) == (models.Problem, 404)
problem = submit_job.sync(client=client, body=models.Spec.from_dict(fields | {"gates": ["what"]}))
assert (problem.status, "The gate 'what'" in problem.detail) == (422, True)

item = list_job_evidence.sync(job.id, client=client).items[0]
for name, start in (("distorted", b"\xff\xd8"), ("heat", b"\x89PNG")):
    picture = get_job_picture.sync(job.id, item.id, name, client=client)
    assert picture.payload.read().startswith(start)

lines = get_job_frames_csv.sync(job.id, client=client).splitlines()
assert (lines[0], len(lines)) == ("rendition,frame,reference_frame,time,psnr", 61)
assert len(list_job_frames.sync(job.id, client=client).items) == 60
assert isinstance(list_monitors.sync(client=client).items, list)
