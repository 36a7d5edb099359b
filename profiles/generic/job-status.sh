#!/bin/sh
# Prints running, success or failed for a job id, so that Snakemake notices a job that the scheduler has killed.
if ! record=$(qstat -f -x "$1" 2>&1); then
    case $record in
        *"not configured to maintain job history"*)
            echo "PBS keeps no history, so a killed job looks like a finished one. Ask for job_history_enable." >&2
            exit 1 ;;
        *"Unknown Job"*) echo failed ;;
        *) echo running ;;  # the server did not answer, and is asked again
    esac
    exit
fi
field() { printf '%s\n' "$record" | sed -n "s/^ *$1 = //p"; }
case "$(field job_state):$(field Exit_status)" in
    F:0) echo success ;;
    F:*) echo failed ;;
    *) echo running ;;
esac
