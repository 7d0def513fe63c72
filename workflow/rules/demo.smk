# `use rule` cannot make a checkpoint, so this rule does without the template.
checkpoint simulate:
    """Make the demo's recordings. It is a checkpoint, because the subjects are known only afterwards."""
    output:
        folder=directory(".work/simulate/cohort"),
    log:
        "logs/simulate/cohort.log",
    localrule: True
    conda:
        ENVIRONMENT
    message:
        "Simulating the demo's recordings"
    run:
        if session.shares_process:
            shared_process.run(output.folder, log[0], lambda: shell(session.command, output=output, log=log))
        else:
            shell(session.command)
