#!/bin/sh
# Applies what `vnfpp export` wrote, wave by wave, so that no VNF runs shorter than steps.csv says.
#
#     sh apply.sh plan.yaml
#
# It uses kubectl's current context, and lists the pods, Services and EndpointSlices of all namespaces.
set -eu

plan=${1:?Name the file that was exported, such as plan.yaml}
[ -f "$plan" ] || { echo "$plan: no such file" >&2; exit 1; }
patience=${PATIENCE:-600} # seconds, for each wait
ours=app.kubernetes.io/managed-by=vnfpp
counted= # a field selector that leaves out the pods on dead nodes, which never go

# The rest of the wave's comments that begin with these words.
says() {
    sed -n "s/^# $1 //p" "$wave"
}

# Lines of: pod NAMESPACE NAME LABEL...
ready_pods() {
    kubectl get pods -A -l $ours --field-selector "$counted" -o go-template='
        {{- range $pod := .items}}{{if not .metadata.deletionTimestamp}}
        {{- range .status.conditions}}{{if and (eq .type "Ready") (eq .status "True") -}}
            pod {{$pod.metadata.namespace}} {{$pod.metadata.name}}
            {{- range $key, $value := $pod.metadata.labels}} {{$key}}={{$value}}{{end}}{{println}}
        {{- end}}{{end}}{{end}}{{end}}'
}

# Lines of: service NAMESPACE NAME LABEL...
# An export overwrites managed-by. A Service that only that keeps from the new pods must hold up the change too.
selectors() {
    kubectl get services -A -o go-template='
        {{- range .items}}{{if ne .spec.type "ExternalName" -}}
            service {{.metadata.namespace}} {{.metadata.name}}
            {{- range $key, $value := .spec.selector}}
                {{- if ne $key "app.kubernetes.io/managed-by"}} {{$key}}={{$value}}{{end}}
            {{- end}}{{println}}
        {{- end}}{{end}}'
}

# Lines of NAMESPACE SERVICE POD, for each of our Ready pods that a Service selects.
selected_pods() {
    pods=$(ready_pods) && services=$(selectors) || return
    printf '%s\n' "$pods" "$services" | awk '
        $1 == "pod" {
            namespace[$3] = $2
            for (i = 4; i <= NF; i++) has[$3, $i] = 1
        }
        $1 == "service" && NF > 3 {
            for (pod in namespace) {
                selects = namespace[pod] == $2
                for (i = 4; selects && i <= NF; i++) selects = (pod, $i) in has
                if (selects) print $2, $3, pod
            }
        }'
}

# The same lines, for the pods that the Services list as ready.
listed_pods() {
    kubectl get endpointslices -A -l kubernetes.io/service-name -o go-template='
        {{- range $slice := .items}}{{range .endpoints}}{{if and .targetRef .conditions.ready}}
            {{- $service := index $slice.metadata.labels "kubernetes.io/service-name"}}
            {{- println $slice.metadata.namespace $service .targetRef.name}}
        {{- end}}{{end}}{{end}}'
}

unlisted_pods() {
    listed=$(listed_pods) || return
    # What is listed stands twice, so a line that stands once is selected and not listed.
    printf '%s\n' "$selected" "$listed" "$listed" | LC_ALL=C sort | LC_ALL=C uniq -u |
        awk 'NF { print "Service " $2 " in " $1 " does not list pod " $3 " as ready. Check the pod, and the selector." }'
}

leftover_pods() {
    pods=$(kubectl get pods -A -l $ours --field-selector "$counted" -o name) || return
    found=$(echo "$pods" | awk 'NF { count++ } END { print count + 0 }')
    planned=$(says 'Pods after it:')
    [ "$found" -eq "$planned" ] || echo "$wave should leave $planned pods, and there are $found."
}

# Until a function runs through and has nothing to complain of.
wait_for_no() {
    waited=0
    until complaints=$("$1") && [ -z "$complaints" ]; do
        waited=$((waited + 1))
        [ $waited -le "$patience" ] || { echo "Gave up. $complaints" >&2; exit 1; }
        [ $waited -ne 5 ] || echo "Waiting. $complaints"
        sleep 1
    done
}

wait_for_new_pods() {
    if grep -q '^kind: Deployment' "$wave"; then
        kubectl rollout status -f "$wave" -l vnfpp/deployment --timeout "${patience}s"
    fi
}

# An apply may stop pods, and endpoints trail their pods by seconds. So the Services must first have caught up.
apply() {
    selected=$(selected_pods) # only once, so that a pod which fails meanwhile is still waited for
    wait_for_no unlisted_pods
    kubectl apply "$@"
}

trap 'echo "The change is not complete. Do not run this again: list the nodes and pods, and plan again." >&2' EXIT
for wave in "${plan%.*}"-waves/*.yaml; do
    [ -f "$wave" ] || break # there are none
    counted=$(says 'Pods that count:')
    apply -f "$wave"
    says 'Then kubectl' | xargs -r -L1 kubectl # stops the pods that are taken over
    wait_for_new_pods
    wait_for_no leftover_pods
    wait_for_new_pods >/dev/null # one may have failed while the old ones went
done
apply --prune -l $ours -f "$plan"
trap - EXIT
