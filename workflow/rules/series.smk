use rule stage as ingest with:
    """Read the raw files, and find beats and breaths."""
    input:
        demo=planned(rules.simulate.output.folder),
    pathvars:
        job="ingest/{unit}",
    group:
        reading
    message:
        "Reading recordings: {wildcards.unit}"


use rule stage as binarize with:
    """Make steps and apply thresholds. Writes series/ and events/."""
    input:
        tracks=rules.ingest.output.folder,
    pathvars:
        job="binarize/{unit}",
    group:
        reading
    message:
        "Making binary series: {wildcards.unit}"


use rule stage as reread with:
    """Read the raw files again, for those steps of `sensitivity` that change how their times are read."""
    input:
        demo=planned(rules.simulate.output.folder),
    pathvars:
        job="reread/{reading}/{unit}",
    group:
        reading
    message:
        "Reading recordings for another step: {wildcards.unit}"


use rule stage as vary with:
    """Make the series under each other threshold and step of `sensitivity`."""
    input:
        tracks=rules.ingest.output.folder,
        other_tracks=planned(rules.reread.output.folder, unit=["{unit}"]),
    pathvars:
        job="vary/{unit}",
    group:
        reading
    message:
        "Making series under other settings: {wildcards.unit}"
