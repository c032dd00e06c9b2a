"""JUnit XML: a suite for each rendition, and a test case for each of its gates."""

import re
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from vqmon.cli.display import describe_defect, describe_sound, value_of
from vqmon.model.report import Rendition, Report

# XML cannot hold these, even escaped.
_FORBIDDEN = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def as_junit(report: Report) -> str:
    root = Element("testsuites", name="vqmon")
    root.extend(_suite(rendition, report) for rendition in report.renditions)
    _count(root)
    indent(root)
    # In ASCII, so that it is right whatever encoding standard output has.
    text = _FORBIDDEN.sub("\ufffd", tostring(root, "unicode"))
    body = text.encode("ascii", "xmlcharrefreplace").decode()
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{body}\n'


def _suite(rendition: Rendition, report: Report) -> Element:
    name = rendition.name
    suite = Element("testsuite", name=name)
    defects = [describe_defect(defect) for defect in rendition.defects or ()]
    for gate in rendition.gates:
        case = SubElement(suite, "testcase", classname=name, name=gate.gate)
        if rendition.error:
            SubElement(case, "error", message=rendition.error).text = rendition.error
        elif not gate.passed:
            reason = gate.reason or ""
            SubElement(case, "failure", message=reason).text = "\n".join([reason, *defects])
        elif value := value_of(gate):
            SubElement(case, "system-out").text = f"the value is {value}"
    if not rendition.gates:
        # An empty suite would hide an error, and some readers refuse one.
        case = SubElement(suite, "testcase", classname=name, name="read")
        if rendition.error:
            SubElement(case, "error", message=rendition.error).text = rendition.error
    tracks = {
        "sound": rendition.audio,
        "the reference's sound": report.reference and report.reference.audio,
    }
    if sounds := [f"{label}: {describe_sound(own)}" for label, own in tracks.items() if own]:
        SubElement(suite, "system-out").text = "\n".join(sounds)
    if doubts := [*report.warnings, *rendition.warnings]:
        SubElement(suite, "system-err").text = "\n".join(doubts)
    _count(suite)
    return suite


def _count(element: Element) -> None:
    for attribute, tag in (("tests", "testcase"), ("failures", "failure"), ("errors", "error")):
        element.set(attribute, str(len(element.findall(f".//{tag}"))))
