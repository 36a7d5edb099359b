"""Exported manifests, read back as the pods that they would make."""

import json
from collections import Counter

import kubernetes_validate
import yaml

QUICK = {"effort": 0.05}


def read(path):
    return list(yaml.load_all(path.read_text(), yaml.CSafeLoader))


def require_valid(objects):
    for own in objects:
        kubernetes_validate.validate(own, "1.34", strict=True)


def deployments(path):
    return {own["metadata"]["name"]: own for own in read(path) if own["kind"] == "Deployment"}


def pods_of(path):
    """As the controllers and the scheduler would make and bind them."""
    pods = []
    for name, own in deployments(path).items():
        template = own["spec"]["template"]
        assert own["spec"]["selector"]["matchLabels"].items() <= template["metadata"]["labels"].items()
        terms = template["spec"]["affinity"]["nodeAffinity"]["requiredDuringSchedulingIgnoredDuringExecution"]
        (server,) = {term["matchFields"][-1]["values"][0] for term in terms["nodeSelectorTerms"]}
        metadata = template["metadata"] | {"name": name, "namespace": own["metadata"].get("namespace", "default")}
        pods += [{"kind": "Pod", "metadata": metadata, "spec": template["spec"] | {"nodeName": server}}] * own["spec"][
            "replicas"
        ]
    return pods


def replicas(path):
    marks = ((own["metadata"]["annotations"], own["spec"]["nodeName"]) for own in pods_of(path))
    return Counter((own["vnfpp/service"], own["vnfpp/vnf"], server) for own, server in marks)


def chains(path):
    texts = [text for own in read(path) if own["kind"] == "ConfigMap" for text in own["data"].values()]
    return {
        own["service"]: [[each["node"] for each in vnf["replicas"]] for vnf in own["vnfs"]]
        for own in map(json.loads, texts)
    }


def vnf(name=None, cpu=2, **keys):
    return {"name": name, "image": "example/any", "size": {"cpu": cpu}, "rate": 100, "max_replicas": 1} | keys


def service(name, *vnfs):
    return {"name": name, "rate": 1, "max_latency": 1, "vnfs": list(vnfs)}
