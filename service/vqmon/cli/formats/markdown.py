"""A summary for a pull request, in GitHub's Markdown."""

import re
from collections.abc import Iterator, Sequence

from vqmon.cli.display import describe_defect, describe_sound, score_text, value_of, verdict_of
from vqmon.model.report import Rendition, Report

# GitHub refuses a comment of more than 65,536 characters.
_MOST_DEFECTS = 10


def as_markdown(report: Report) -> str:
    renditions = report.renditions
    has_gates = any(rendition.gates for rendition in renditions)
    verdict = "failed" if not report.passed else "passed" if has_gates else "no gate was set"
    keys = list(dict.fromkeys(key for rendition in renditions for key in rendition.summary))
    lines = [f"## vqmon: {verdict}", ""]
    if report.reference:
        lines += [f"Against {_text(report.reference.source)}.", ""]
    headings = ["Rendition", "Size", "kbit/s", *(f"{key} mean" for key in keys), "Intact", "Gates"]
    lines += [_row(headings), _row(["---"] * len(headings))]
    lines += [_row(_cells(rendition, keys)) for rendition in renditions]
    if sounds := list(_sounds(report)):
        lines += ["", _row(["Stream", "Sound"]), _row(["---"] * 2), *sounds]
    for rendition in renditions:
        if findings := list(_findings(rendition)):
            lines += ["", f"### {_text(rendition.name)}", "", *findings]
    if report.warnings:
        lines += ["", "### Warnings", "", *(f"- {_text(text)}" for text in report.warnings)]
    return "\n".join(lines) + "\n"


def _cells(rendition: Rendition, keys: Sequence[str]) -> list[str]:
    summary, gates, rate = rendition.summary, rendition.gates, rendition.bits_per_second
    failed = sum(not gate.passed for gate in gates)
    return [
        _text(rendition.name),
        f"{rendition.width}x{rendition.height}" if rendition.width else "",
        f"{rate / 1000:,.0f}" if rate else "",
        *(score_text(summary[key], "mean") if key in summary else "" for key in keys),
        verdict_of(rendition) or "",
        f"**{failed} of {len(gates)} failed**" if failed else "passed" if gates else "",
    ]


def _sounds(report: Report) -> Iterator[str]:
    streams = {"reference": report.reference} | {own.name: own for own in report.renditions}
    for name, stream in streams.items():
        if stream and stream.audio:
            yield _row([_text(name), _text(describe_sound(stream.audio))])


def _findings(rendition: Rendition) -> Iterator[str]:
    if rendition.error:
        yield f"- **Error:** {_text(rendition.error)}"
        return
    for gate in rendition.gates:
        if not gate.passed:
            yield f"- **Failed** {_text(gate.gate)}: {_text(gate.reason or '')}"
        else:
            value = value_of(gate)
            yield f"- Passed {_text(gate.gate)}" + (f": the value is {value}" if value else "")
    defects = rendition.defects or []
    yield from (f"- Defect: {_text(describe_defect(own))}" for own in defects[:_MOST_DEFECTS])
    if len(defects) > _MOST_DEFECTS:
        yield f"- {len(defects) - _MOST_DEFECTS} more defects"
    yield from (f"- Warning: {_text(warning)}" for warning in rendition.warnings)


def _row(cells: Sequence[str]) -> str:
    # Even in a code span, a bar would end its cell.
    return "| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |"


def _text(text: str) -> str:
    """As a code span, in which nothing becomes markup, a link or a mention."""
    text = re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)
    fence = "`" * (1 + max(map(len, re.findall("`+", text)), default=0))
    pad = " " * ("`" in text)
    return f"{fence}{pad}{text}{pad}{fence}"
