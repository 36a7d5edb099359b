"""All that knows of kubectl's lists, pods and manifests. It turns them into servers, rules and replicas, and back."""
