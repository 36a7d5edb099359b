"""Lists of nodes and pods, and workloads, come in. Manifests go out. Nothing here talks to a cluster."""
