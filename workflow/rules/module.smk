rule conclude:
    """Stop the importing workflow if the study's run counts as failed, as it does when no subject is left."""
    input:
        FINISHED,
    output:
        touch(".work/concluded"),
    localrule: True
    run:
        session.conclude()
