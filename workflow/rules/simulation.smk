from underdx.simulation.scenarios import resolve_scenarios, without_title

SIMULATION = SETTINGS.get("simulation", {})
SCENARIOS = resolve_scenarios(SIMULATION) if SIMULATION else {}
SIMULATION_TABLES = {
    table: f"results/simulation/tables/{table}.csv"
    for table in ("parameters", "performance", "calibration", "fits")
}
SIMULATION_OUTPUTS = list(SIMULATION_TABLES.values()) if SIMULATION else []
SIMULATION_PRIVATE = "results/private/simulation"


rule simulate_replicates:
    """Simulate, fit and validate a block of seeds of one scenario, by both methods."""
    output:
        replicates=f"{SIMULATION_PRIVATE}/replicates/{{scenario}}/{{seed}}.parquet",
    log:
        f"{SIMULATION_PRIVATE}/logs/simulate_replicates/{{scenario}}/{{seed}}.log",
    benchmark:
        f"{SIMULATION_PRIVATE}/benchmarks/simulate_replicates/{{scenario}}/{{seed}}.tsv"
    wildcard_constraints:
        scenario="|".join(SCENARIOS) or "(?!)",
        seed=r"\d+-\d+",
    group:
        "simulation"
    conda:
        "../../envs/model.yaml"
    threads: 1
    resources:
        mem_mb=memory("simulate_replicates"),
        runtime=minutes("simulate_replicates"),
    params:
        scenario=lambda wildcards: without_title(SCENARIOS[wildcards.scenario]),
        people=SIMULATION.get("people"),
        seed=SEED,
        code=code("simulate_replicates"),
    script:
        "../../scripts/simulate_replicates.py"


rule summarise_simulation:
    """Average over the replicates, with Monte Carlo standard errors and failed fits."""
    input:
        blocks=lambda wildcards: [
            path
            for scenario in SCENARIOS
            for path in blocks(
                f"{SIMULATION_PRIVATE}/replicates/{scenario}/{{first}}-{{last}}.parquet",
                SIMULATION["replicates"],
                SETTINGS["blocks"]["seeds"],
            )
        ],
    output:
        **{
            table: report(
                path,
                caption=f"../report/simulation_{table}.rst",
                category="Simulation",
            )
            for table, path in SIMULATION_TABLES.items()
        },
    log:
        f"{SIMULATION_PRIVATE}/logs/summarise_simulation.log",
    benchmark:
        f"{SIMULATION_PRIVATE}/benchmarks/summarise_simulation.tsv"
    group:
        "outputs"
    conda:
        "../../envs/tables.yaml"
    threads: 1
    resources:
        mem_mb=memory("summarise_simulation"),
        runtime=minutes("summarise_simulation"),
    params:
        truths={name: scenario["truth"] for name, scenario in SCENARIOS.items()},
        replicates=SIMULATION.get("replicates"),
        code=code("summarise_simulation"),
    script:
        "../../scripts/summarise_simulation.py"


rule compare_engines:
    """Refit the first replicate of each scenario with the torch engine."""
    output:
        engines=report(
            "results/simulation/tables/engines.csv",
            caption="../report/simulation_engines.rst",
            category="Simulation",
        ),
    log:
        f"{SIMULATION_PRIVATE}/logs/compare_engines.log",
    benchmark:
        f"{SIMULATION_PRIVATE}/benchmarks/compare_engines.tsv"
    group:
        "simulation"
    conda:
        "../../envs/torch.yaml"
    threads: 1
    resources:
        mem_mb=memory("compare_engines"),
        runtime=minutes("compare_engines"),
    params:
        scenarios={name: without_title(each) for name, each in SCENARIOS.items()},
        people=SIMULATION.get("people"),
        seed=SEED,
        code=code("compare_engines"),
    script:
        "../../scripts/compare_engines.py"
