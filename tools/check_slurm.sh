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
run_small slurm --dry-run
grep '^Nothing to be done' "$WORK/slurm.log" # the nodes' fingerprints hold here too

# ends_with WORDS NAME OPTIONS...: a run that fails, and whose last line gives this reason.
ends_with() {
  underdx run "${@:3}" --directory "$WORK/$2" "${SLURM[@]}" --retries 0 >"$WORK/$2.log" 2>&1 && exit 1
  tail -n 1 "$WORK/$2.log" | grep "^Error: .*$1"
}
for name in bad memory time refused; do underdx init "$WORK/$name" >/dev/null; done
sed -i '1s/id/person/' "$WORK"/bad/data/people.csv
ends_with "people.csv" bad
ends_with "Slurm refused" refused --set-resources extract_tables:mem_mb=64000
ends_with "ran out of memory" memory results/private/example/selection \
  --set-resources extract_tables:mem_mb=50 select_cohort:mem_mb=50
sed -i 's/structure: auto/structure: fixed/' "$WORK/time/config.yaml"
ends_with "time limit" time results/private/example/bootstrap/1-100000.json \
  --set-resources bootstrap_models:runtime=1
