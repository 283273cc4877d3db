#!/usr/bin/env bash
# Run the small workflow through profiles/slurm and a real single-node Slurm. Needs root on Debian.
[ "${1-}" = --inside ] || exec "$(dirname "$0")/with_slurm.sh" "$0" --inside
. "$(dirname "$0")/checks.sh"

# This cluster has no accounting, and can be asked often.
SLURM=(--profile "$ROOT/profiles/slurm" --slurm-status-command squeue
  --slurm-init-seconds-before-status-checks 2 --seconds-between-status-checks 2)

sinfo --version
run_small slurm "${SLURM[@]}"
echo "Slurm jobs: $(squeue --noheader --states all --format %T | sort | uniq -c | xargs)"
same_as_local slurm

echo "A job that meets bad input:"
underdx init "$WORK/bad" >/dev/null
sed -i '1s/id/person/' "$WORK"/bad/data/people.csv
underdx run --directory "$WORK/bad" "${SLURM[@]}" --retries 0 >"$WORK/bad.log" 2>&1 && exit 1
tail -n 1 "$WORK/bad.log" | grep '^Error: '
