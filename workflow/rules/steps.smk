include: "steps_inputs.smk"


# The rules select_cohort, fit_model, release_tables and so on: see steps/plan.py in the package.
for step in STEPS.values():

    rule:
        f"""{step.about}"""
        name:
            step.name
        input:
            **step_inputs(step),
        output:
            **step_outputs(step),
        log:
            step_log(step),
        wildcard_constraints:
            first=r"\d+",
            last=r"\d+",
        group:
            step.group
        conda:
            environment(step)
        threads: step.threads
        resources:
            **needs(step.name),
        params:
            step=step.name,
            notices=step.notices,
            study=from_study(step.part_of),
            code=code("run_step", *step.modules),
        script:
            "../../scripts/run_step.py"
