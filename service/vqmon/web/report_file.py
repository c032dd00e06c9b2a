"""A report as one HTML file that needs nothing else."""

import base64
import functools
import json
import re
from collections.abc import Sequence

from vqmon.model.records import PICTURE_TYPES, EvidenceRecord
from vqmon.model.report import Report
from vqmon.model.sound import AudioRecord
from vqmon.web import STATIC
from vqmon.web.condensing import condensed
from vqmon.web.pictures import fitted

# Small enough to mail, or to keep with every build. The pictures get what the rest leaves.
_MOST_BYTES = 2_900_000
# Each after those that it imports.
_MODULES = (
    "dom.js",
    "words.js",
    "chart.js",
    "sound.js",
    "rates.js",
    "viewer.js",
    "ladder.js",
    "report.js",
)
_PAGE = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>vqmon report</title>
<link rel="icon" href="data:,">
<style>{style}</style>
<header><span class="brand">vqmon</span></header>
<main></main>
<script type="module">{script}
const report = {report};
const evidence = {evidence};
const picture = async (item, name) => item.urls[name];
const main = document.querySelector("main");
main.append(h("h1", {{}}, "Report"), reportView(report, evidence, picture));
</script>
</html>
"""


def report_as_html(
    report: Report, evidence: Sequence[EvidenceRecord], audio: Sequence[AudioRecord] = ()
) -> str:
    modules = "".join((STATIC / name).read_text("utf-8") for name in _MODULES)
    page = functools.partial(
        _PAGE.format,
        style=(STATIC / "style.css").read_text("utf-8"),
        script=re.sub(r"(?m)^import .*\n|^export ", "", modules),
        report=_as_script(condensed(report, audio)),
    )
    room_bytes = _MOST_BYTES - len(page(evidence="").encode())
    # Base64 takes four bytes for three.
    items = [
        item.model_dump(mode="json")
        | {"reduced": is_reduced, "urls": {name: _data_url(name, data[name]) for name in data}}
        for item, data, is_reduced in fitted(evidence, room_bytes * 3 // 4)
    ]
    return page(evidence=_as_script(items))


def _as_script(data: object) -> str:
    """No name may close the script."""
    return json.dumps(data, separators=(",", ":")).replace("<", "\\u003c")


def _data_url(name: str, data: bytes) -> str:
    return f"data:{PICTURE_TYPES[name]};base64,{base64.b64encode(data).decode()}"
