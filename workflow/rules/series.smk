rule ingest:
    """Read the raw files, and find beats and breaths."""
    input:
        job=session.job("ingest"),
        data=[],
    output:
        folder=directory(".work/ingest/{unit}"),
    log:
        "logs/ingest/{unit}.log",
    conda:
        ENVIRONMENT
    message:
        "Reading recordings: {wildcards.unit}"
    shell:
        session.command


rule binarize:
    """Make steps and apply thresholds. Writes series/ and events/."""
    input:
        job=session.job("binarize"),
        data=".work/ingest/{unit}",
    output:
        folder=directory(".work/binarize/{unit}"),
    log:
        "logs/binarize/{unit}.log",
    conda:
        ENVIRONMENT
    message:
        "Making binary series: {wildcards.unit}"
    shell:
        session.command
