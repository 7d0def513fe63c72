from bitbeat.validation.plan import NUMBERS, PAGE, ValidationPlan

validating = ValidationPlan.of(workflow.config_settings.config)


rule validation_part:
    """Repeat one of the papers' simulations, or measure some targets."""
    output:
        validating.results("{part}"),
    log:
        f"logs/validation/{validating.size}/{{part}}.log",
    conda:
        ENVIRONMENT
    message:
        "Validating: {wildcards.part}"
    shell:
        validating.command("part {wildcards.part} {output} > {log} 2>&1")


rule validation:
    """Write validation/index.html. It needs nothing of the study, and is no part of `all`."""
    input:
        validating.all_results,
    output:
        files=[PAGE, NUMBERS],
        mark=validating.mark,
    log:
        "logs/validation/page.log",
    conda:
        ENVIRONMENT
    message:
        "Writing the validation's page"
    shell:
        validating.command("page {output.mark} {input} 2> {log}")
