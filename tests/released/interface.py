"""The public interface of the installed vqmon, as plain data."""

import inspect
import re

from prometheus_client.parser import text_string_to_metric_families

import vqmon
from tests.support.commands import cli


def python_names():
    """Each name, with its parameters if it is a function or a source."""
    named = {name: getattr(vqmon, name) for name in vqmon.__all__}
    return {
        name: list(inspect.signature(thing).parameters)
        if inspect.isfunction(thing) or thing is vqmon.Source
        else []
        for name, thing in named.items()
    }


def flags():
    commands = re.findall(r"(?m)^  (\w+)  ", cli("--help").stdout.partition("Commands:")[2])
    return {
        command: sorted(
            set(re.findall(r"(?<![\w-])--?[a-z][a-z-]*", cli(command, "--help").stdout))
        )
        for command in commands
    }


def series(server):
    """Each sample's name, with its labels."""
    families = text_string_to_metric_families(server.http.get("/metrics").text)
    samples = (sample for family in families for sample in family.samples)
    return {s.name: sorted(s.labels) for s in samples if s.name.startswith("vqmon_")}
