"""A co-simulation's result as JUnit XML: a test case for the run, and one for each stage."""

import re
from dataclasses import asdict
from xml.etree import ElementTree

from .result import CosimResult, StageResult

# A tool's message may hold characters that XML cannot.
_ILLEGAL = re.compile("[^\t\n\r -\ud7ff\ue000-\ufffd]")


def _fault(stage: StageResult) -> str | None:
    if stage.mismatches:
        count = f"{stage.mismatches:,} values differ from the fixed-point model, or are missing or extra"
        return f"{count}; the first: {stage.first_mismatch}" if stage.first_mismatch else count
    if stage.float_limit_used > 1:
        return f"the error against float is {stage.float_limit_used:.0%} of its limit"
    return None


def junit_xml(result: CosimResult) -> bytes:
    faults = {"run": result.failure} | {stage.name: _fault(stage) for stage in result.stages}
    firsts = {"run": result.first_mismatch} | {stage.name: stage.first_mismatch for stage in result.stages}
    name, root = f"turborx.{result.block}.{result.simulator}", ElementTree.Element("testsuites")
    counts = {"tests": len(faults), "failures": sum(map(bool, faults.values())), "errors": 0}
    suite = ElementTree.SubElement(root, "testsuite", {key: str(n) for key, n in counts.items()}, name=name)
    for case, fault in faults.items():
        element = ElementTree.SubElement(suite, "testcase", classname=name, name=case)
        if first := firsts[case]:
            properties = ElementTree.SubElement(element, "properties")
            for key, value in asdict(first).items():
                if key != "place" and value is not None:
                    ElementTree.SubElement(properties, "property", name=key, value=str(value))
        if fault:
            ElementTree.SubElement(element, "failure", message=_ILLEGAL.sub("?", fault))
    ElementTree.indent(root)
    return ElementTree.tostring(root, "utf-8", xml_declaration=True) + b"\n"
