"""What a balancer would find behind each Service of a real control plane, at every moment of a change."""

import json
from collections import Counter, defaultdict
from contextlib import contextmanager

from support.cluster_changes import is_ready
from support.control_plane import wait_until

PATHS = {"pods": "/api/v1/pods", "slices": "/apis/discovery.k8s.io/v1/endpointslices"}


def listed_now(cluster):
    return {kind: json.loads(cluster.kubectl("get", "--raw", path)) for kind, path in PATHS.items()}


def serving(objects):
    """For each Service, how many pods it lists as ready that really are, and that are not being deleted.

    An exported one is known by its service and VNF, in whatever namespace. Any other is known by its name.
    """
    up = {uid for uid, pod in objects["pods"].items() if is_ready(pod) and "deletionTimestamp" not in pod["metadata"]}
    listed = defaultdict(set)
    for own in objects["slices"].values():
        labels = own["metadata"]["labels"]
        name = labels["kubernetes.io/service-name"]
        if "vnfpp/vnf" in labels:
            name = labels["vnfpp/service"], labels["vnfpp/vnf"]
        ready = [each for each in own["endpoints"] or () if each["conditions"]["ready"] and "targetRef" in each]
        listed[name] |= {each["targetRef"]["uid"] for each in ready}
    return Counter({name: len(pods & up) for name, pods in listed.items()})


def by_uid(lists):
    return {kind: {own["metadata"]["uid"]: own for own in listed["items"]} for kind, listed in lists.items()}


def serving_now(cluster):
    return serving(by_uid(listed_now(cluster)))


@contextmanager
def fewest_serving(cluster, at_first):
    """Waits until as many serve as `at_first` says. Yields a count, which afterwards holds the fewest that did."""
    wait_until(lambda: serving_now(cluster) >= at_first, "the first endpoints")
    lists, watches, fewest = listed_now(cluster), [], Counter()
    for kind, path in PATHS.items():
        since = lists[kind]["metadata"]["resourceVersion"]
        watches.append(cluster.start("kubectl", "get", "--raw", f"{path}?watch=1&resourceVersion={since}", log=kind))
    yield fewest
    wait_until(lambda: _versions(_history(cluster, lists)[-1]) == _versions(by_uid(listed_now(cluster))), "the watches")
    for watch in watches:
        assert watch.poll() is None, "a watch ended early"
        watch.kill()
        watch.wait()
    history = list(map(serving, _history(cluster, lists)))
    fewest.update({name: min(moment[name] for moment in history) for name in history[0]})


def _versions(objects):
    return {own["metadata"]["resourceVersion"] for kind in PATHS for own in objects[kind].values()}


def _history(cluster, lists):
    """The objects at first, and after each event. One etcd numbers the versions of both kinds, which orders them."""
    events = []
    for kind in PATHS:
        whole_lines = (cluster.folder / f"{kind}.log").read_text().split("\n")[:-1]
        events += [(kind, json.loads(line)) for line in whole_lines]
    events.sort(key=lambda own: int(own[1]["object"]["metadata"]["resourceVersion"]))
    history = [by_uid(lists)]
    for kind, event in events:
        uid = event["object"]["metadata"]["uid"]
        after = history[-1][kind] | {uid: event["object"]}
        if event["type"] == "DELETED":
            del after[uid]
        history.append(history[-1] | {kind: after})
    return history
