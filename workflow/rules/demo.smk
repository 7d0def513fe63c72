checkpoint simulate:
    """Make the demo's recordings. It is a checkpoint, because the subjects are known only afterwards."""
    input:
        job=session.job("simulate"),
        data=[],
    output:
        folder=directory(".work/simulate/cohort"),
    log:
        "logs/simulate/cohort.log",
    conda:
        ENVIRONMENT
    message:
        "Simulating the demo's recordings"
    shell:
        session.command


session.await_demo = lambda: checkpoints.simulate.get()
