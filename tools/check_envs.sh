#!/usr/bin/env bash
# Run the small workflow with every rule in an environment built from its own pins.
. "$(dirname "$0")/checks.sh"

command -v conda >/dev/null || export PATH="$ROOT/tools/conda/bin:$PATH"
echo "conda is $(command -v conda)"
run_small environments --cores all --sdm conda
echo "$(find "$WORK/environments/.snakemake/conda" -maxdepth 1 -name '*.yaml' | wc -l) environments built"
same_as_local environments
