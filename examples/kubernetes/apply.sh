#!/bin/sh
# Applies what `vnfpp export` wrote, wave by wave, so that no VNF runs shorter than steps.csv says.
#
#     sh apply.sh plan.yaml
#
# It uses kubectl's current context, and lists the pods, Services and EndpointSlices of all namespaces.
set -eu

plan=${1:?Name the file that was exported, such as plan.yaml}
waves=${plan%.*}-waves
patience=${PATIENCE:-600} # seconds for each wait. A Deployment's progressDeadlineSeconds may end one sooner
ours=app.kubernetes.io/managed-by=vnfpp
counted= # a field selector that leaves out the pods on dead nodes, which never go

fail() {
    printf '%s\n' "$@" >&2
    exit 1
}

# says WORDS FILE...: the rest of each comment that begins with these words.
says() {
    words=$1
    shift
    sed -n "s/^# $words //p" "$@"
}

# The lines of the first text that the second lacks.
lacking() {
    printf '%s\n' "$2" -- "$1" | awk '$0 == "--" { first = 1; next } !first { has[$0] = 1 } first && NF && !($0 in has)'
}

### What the cluster has

# Lines of: pod NAMESPACE NAME LABEL...
ready_pods() {
    kubectl get pods -A -l $ours --field-selector "$counted" -o go-template='
        {{- range $pod := .items}}{{if not .metadata.deletionTimestamp}}
        {{- range .status.conditions}}{{if and (eq .type "Ready") (eq .status "True") -}}
            pod {{$pod.metadata.namespace}} {{$pod.metadata.name}}
            {{- range $key, $value := $pod.metadata.labels}} {{$key}}={{$value}}{{end}}{{println}}
        {{- end}}{{end}}{{end}}{{end}}'
}

# The same lines, for a pod of each Deployment that the plan will have.
planned_pods() {
    kubectl create --dry-run=client -f "$plan" -o go-template='
        {{- if eq .kind "Deployment" -}}
            pod {{.metadata.namespace}} {{.metadata.name}}
            {{- range $key, $value := .spec.template.metadata.labels}} {{$key}}={{$value}}{{end}}{{println}}
        {{- end}}'
}

# Lines of NAMESPACE SERVICE POD, wherever a Service selects one of the pods that a function above gives.
selected_among() {
    pods=$("$1") || return
    services=$(kubectl get services -A -o go-template='
        {{- range .items}}{{if and .spec.selector (ne .spec.type "ExternalName") -}}
            service {{.metadata.namespace}} {{.metadata.name}}
            {{- range $key, $value := .spec.selector}} {{$key}}={{$value}}{{end}}{{println}}
        {{- end}}{{end}}') || return
    printf '%s\n' "$pods" "$services" | awk '
        $1 == "pod" {
            namespace[$3] = $2
            for (i = 4; i <= NF; i++) has[$3, $i] = 1
        }
        $1 == "service" {
            for (pod in namespace) {
                selects = namespace[pod] == $2
                for (i = 4; selects && i <= NF; i++) selects = (pod, $i) in has
                if (selects) print $2, $3, pod
            }
        }'
}

# The same lines, wherever a Service lists a pod as ready.
listed_pods() {
    kubectl get endpointslices -A -l kubernetes.io/service-name -o go-template='
        {{- range $slice := .items}}{{range .endpoints}}{{if and .targetRef .conditions.ready}}
            {{- $service := index $slice.metadata.labels "kubernetes.io/service-name"}}
            {{- println $slice.metadata.namespace $service .targetRef.name}}
        {{- end}}{{end}}{{end}}'
}

### Checks before anything is changed. Each takes the waves' files.

require_all_waves() {
    planned=$(says 'Waves before it:' "$plan")
    [ -n "$planned" ] || fail "$plan does not say how many waves it has. Export the plan again."
    [ $# -eq "$planned" ] || fail "$plan needs $planned waves, and $waves has $#."
}

# A wave sets the counts of its Deployments. From any other start, such as the end of this change, that stops pods.
require_planned_start() {
    deployments=$(kubectl get pods -A -l $ours,vnfpp/deployment --field-selector "$counted" -o go-template='
        {{- range .items}}{{if and .spec.nodeName (not .metadata.deletionTimestamp)}}
            {{- println (index .metadata.labels "vnfpp/deployment")}}
        {{- end}}{{end}}')
    found=$(echo "$deployments" | awk 'NF { count[$1]++ } END { for (name in count) print count[name], "of", name }')
    planned=$(says 'Pods before it:' "$1")
    differences=$(lacking "$planned" "$found" | sed 's/^/  expected /'; lacking "$found" "$planned" | sed 's/^/  found /')
    [ -z "$differences" ] || fail "These waves begin from other pods than those that run:" "$differences" \
        "Nothing was changed. List the nodes and pods, and plan again."
}

# New pods lack some labels of those that they take over from, such as Helm's managed-by or a StatefulSet's pod-name.
require_successors() {
    taken=$(says 'Then kubectl wait' "$@" | sed 's|.* -n \(.*\) pod/|\1 |') # NAMESPACE POD
    [ -n "$taken" ] || return 0
    listed=$(listed_pods)
    kept=$(selected_among planned_pods)
    losing=$(printf '%s\n' "$taken" "$listed" | awk 'NF == 2 { goes[$1, $2] = 1 } NF == 3 && ($1, $3) in goes { print $1, $2 }')
    emptied=$(lacking "$losing" "$(echo "$kept" | cut -d ' ' -f 1,2)" | sort -u | sed 's/^/  /')
    [ -z "$emptied" ] || fail "These Services select pods that are taken over, and none of the new ones:" "$emptied" \
        "Nothing was changed. Select only by labels that the pods in $plan have too, and run this again."
}

### Waiting

# Until a function runs through and has nothing to complain of.
wait_for_no() {
    waited=0
    until complaints=$("$1") && [ -z "$complaints" ]; do
        waited=$((waited + 1))
        [ $waited -le "$patience" ] || fail "Gave up. $complaints"
        [ $waited -ne 5 ] || echo "Waiting. $complaints"
        sleep 1
    done
}

unlisted_pods() {
    listed=$(listed_pods) || return
    lacking "$selected" "$listed" | awk '{ print "Service " $2 " in " $1 " does not list pod " $3 " as ready." }'
}

leftover_pods() {
    pods=$(kubectl get pods -A -l $ours --field-selector "$counted" -o name) || return
    found=$(echo "$pods" | awk 'NF { count++ } END { print count + 0 }')
    planned=$(says 'Pods after it:' "$wave")
    [ "$found" -eq "$planned" ] || echo "$wave should leave $planned pods, and there are $found."
}

wait_for_new_pods() {
    if grep -q '^kind: Deployment' "$wave"; then
        kubectl rollout status -f "$wave" -l vnfpp/deployment --timeout "${patience}s"
    fi
}

### The change

# An apply may stop pods, and endpoints trail their pods by seconds. So the Services must first have caught up.
apply() {
    selected=$(selected_among ready_pods) # only once, so that a pod which fails meanwhile is still waited for
    wait_for_no unlisted_pods
    kubectl apply "$@"
}

# No apply can stop the pods that are taken over, as their objects are yours. The wave has the commands.
hand_over() {
    says 'Then kubectl' "$wave" | sed "s/--timeout=10m/--timeout=${patience}s/" | while read -r arguments; do
        kubectl $arguments
    done
}

[ -f "$plan" ] || fail "$plan: no such file"
set -- "$waves"/*.yaml
[ -f "$1" ] || set -- # there are none
require_all_waves "$@"
if [ $# -gt 0 ]; then
    counted=$(says 'Pods that count:' "$1")
    require_planned_start "$@"
    require_successors "$@"
fi

trap 'echo "The change is not complete. List the nodes and pods, and plan again." >&2' EXIT
trap 'exit 1' HUP INT TERM
for wave in "$@"; do
    apply -f "$wave"
    hand_over
    wait_for_new_pods
    wait_for_no leftover_pods
    wait_for_new_pods >/dev/null # one may have failed while the old ones went
done
apply --prune -l $ours -f "$plan"
trap - EXIT
