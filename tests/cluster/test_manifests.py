"""The manifests, against Kubernetes' own schemas."""

import pytest

from tests.support import needs
from vqmon.supervisor.settings import Settings

pytestmark = pytest.mark.cluster
VERSION = "1.33"


def documents(name):
    import yaml

    return list(yaml.safe_load_all((needs.ROOT / "deploy" / "kubernetes" / name).read_text()))


def kind_if_valid(document):
    import kubernetes_validate

    kubernetes_validate.validate(document, VERSION, strict=True)
    return document["kind"]


def test_the_service_is_valid_and_names_real_settings():
    found = documents("vqmon.yaml")
    kinds = ["Deployment", "Service", "PersistentVolumeClaim", "NetworkPolicy"]
    assert list(map(kind_if_valid, found)) == kinds
    (container,) = found[0]["spec"]["template"]["spec"]["containers"]
    settings = {f"VQMON_{name.upper()}" for name in Settings.model_fields}
    assert {variable["name"] for variable in container["env"]} <= settings


def test_the_ray_clusters_pods_are_valid_and_its_version_is_the_images():
    """KubeRay's own schema is in no package, so only the pods within it are checked."""
    (cluster,) = documents("ray.yaml")
    spec = cluster["spec"]
    for group in (spec["headGroupSpec"], *spec["workerGroupSpecs"]):
        assert kind_if_valid({"apiVersion": "v1", "kind": "Pod", **group["template"]})
    assert [group["groupName"] for group in spec["workerGroupSpecs"]] == ["cpu", "gpu"]
    assert f"\nray=={spec['rayVersion']}\n" in (needs.ROOT / "constraints.txt").read_text()


def test_the_check_notices_a_misspelt_field():
    import kubernetes_validate

    service = documents("vqmon.yaml")[1]
    service["spec"]["selectr"] = service["spec"].pop("selector")
    with pytest.raises(kubernetes_validate.ValidationError, match="selectr"):
        kind_if_valid(service)
