#!/usr/bin/env bash
# Print the default run's rule graph as SVG, without the arrows that a longer path implies.
set -euo pipefail
cd "$(dirname "$0")/.."

.venv/bin/snakemake --rulegraph dot --directory build/graph |
  sed -E -e '/^\s*0\[/d; /-> 0$/d' -e 's/, color = "[^"]*"//; s/penwidth=2/penwidth=1/; s/_ckd"/"/' |
  tred |
  dot -Tsvg -Granksep=0.25 -Gnodesep=0.12 -Gpad=0.1 -Nheight=0.3 -Ncolor='#0072B2' -Earrowsize=0.6 |
  sed '/^<!--.*-->$/d'
