import pytest

from vqmon.workers.placing import request_of, why_waiting
from vqmon.workers.task import Needs

NODES = [{"CPU": 8, "GPU": 1}, {"CPU": 4, "studio": 1}]


@pytest.mark.parametrize(
    ("needs", "backend", "asked"),
    [
        (Needs(2, 0.25, None), "auto", {"CPU": 2, "GPU": 0.25}),
        (Needs(2, 0.25, None), "cpu", {"CPU": 2}),
        (Needs(2, 0, None), "cuda", {"CPU": 2}),
        (Needs(1, 0.25, "studio"), "auto", {"CPU": 1, "studio": 0.001}),
        (Needs(1, 0.25, "studio"), "cuda", {"CPU": 1, "studio": 0.001, "GPU": 0.25}),
    ],
)
def test_a_gpu_is_asked_for_by_name_or_where_one_could_be_had(needs, backend, asked):
    assert request_of(needs, backend, NODES) == asked


def test_auto_takes_a_cpu_once_the_gpus_are_shared_out():
    needs = Needs(1, 0.1, None)
    assert request_of(needs, "auto", NODES, sum([0.1] * 9)) == {"CPU": 1, "GPU": 0.1}
    assert request_of(needs, "auto", NODES, sum([0.1] * 10)) == {"CPU": 1}
    assert request_of(needs, "cuda", NODES, 1) == {"CPU": 1, "GPU": 0.1}


def test_a_busy_cluster_is_told_from_one_with_no_such_node():
    assert why_waiting({"CPU": 4, "studio": 0.001}, NODES).startswith("Waiting for room")
    assert why_waiting({"CPU": 8, "studio": 0.001}, NODES).startswith(
        "No Ray node has 8 CPU and the label 'studio'"
    )
