"""The metadata that makes a zip an RO-Crate 1.1, in the Workflow Run Crate profile 0.5.

See https://w3id.org/ro/wfrun/workflow/0.5, and the two profiles that it extends.
"""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any
from urllib.parse import quote

from bitbeat.audit.pack.disclosure import README
from bitbeat.audit.record import version_of
from bitbeat.audit.signature import SIGNATURE
from bitbeat.jobs.folder import INDEX, PROVENANCE, RESOLVED, SUMS
from bitbeat.jobs.software import code_digest, snakefile
from bitbeat.report.provenance import Packing, Provenance
from bitbeat.version import __version__

METADATA = "ro-crate-metadata.json"
PIPELINE = "pipeline"  # the folder of the workflow's files
_WORKFLOW = f"{PIPELINE}/Snakefile"
_WORKFLOW_CRATE = "https://w3id.org/workflowhub/workflow-ro-crate/1.0"
_PROFILES = {
    "https://w3id.org/ro/wfrun/process/0.5": "Process Run Crate",
    "https://w3id.org/ro/wfrun/workflow/0.5": "Workflow Run Crate",
    _WORKFLOW_CRATE: "Workflow RO-Crate",
}
_SNAKEMAKE = "https://w3id.org/workflowhub/workflow-ro-crate#snakemake"
_FORMATS = {
    ".csv": "text/csv",
    ".html": "text/html",
    ".json": "application/json",
    ".md": "text/markdown",
    ".yaml": "application/yaml",
    ".yml": "application/yaml",
}
_DESCRIPTIONS = {
    INDEX: "The report on the cohort. Start here.",
    RESOLVED: "The study's settings, with every default filled in.",
    PROVENANCE: "The record of the run: settings, software, and the digests of inputs and results.",
    SUMS: "The SHA-256 of every other file but its own signature.",
    SIGNATURE: f"An OpenSSH signature of {SUMS}.",
}
_PARAMETERS = {  # of the workflow, with the type and the meaning of each
    "study": ("File", "The study file."),
    "data": ("File", "The recordings, and the tables of subjects and exclusions."),
    "results": ("File", "The pages and tables."),
}
Entity = dict[str, Any]


def workflow_files() -> dict[str, Path]:
    """The installed Snakefile and the files that it reads, by their names in the zip."""
    top = snakefile().parent
    patterns = ("Snakefile", "environment.yml", "workflow/rules/*.smk", "workflow/report/*.rst", "workflow/schemas/*")
    paths = sorted(path for pattern in patterns for path in top.glob(pattern))
    return {f"{PIPELINE}/{path.relative_to(top).as_posix()}": path for path in paths}


def workflow_sentence(provenance: Provenance) -> str:
    """Say whether the enclosed workflow is the one that ran. An output folder holds no copy of its own."""
    if provenance.code == code_digest("report"):
        return f"{PIPELINE}/ holds the Snakemake workflow that ran. Its steps call the Python package bitbeat."
    return (
        f"{PIPELINE}/ holds the Snakemake workflow of the bitbeat {__version__} that made this zip. "
        "The run had other code or libraries, so its workflow may have differed."
    )


def metadata(copy: Path, digests: Mapping[str, str], provenance: Provenance, packing: Packing) -> bytes:
    """Return the content of ro-crate-metadata.json.

    Args:
        copy: The folder with the crate's files.
        digests: The SHA-256 of each file there. The record comes later, since it holds the digest of this metadata.
        provenance: The run's record, as it will be packed.
        packing: How the copy is made.
    """
    record = [PROVENANCE, SUMS, *([SIGNATURE] if packing.signed else [])]
    files = {name: _file(name) for name in (*sorted(digests), *record)}
    for name, digest in digests.items():
        files[name] |= {"sha256": digest, "contentSize": str((copy / name).stat().st_size)}
    results = [name for name in digests if name not in (README, RESOLVED) and not name.startswith(f"{PIPELINE}/")]
    for name in results:
        files[name]["exampleOfWork"] = _link("#results")
    files[README]["about"] = _link("./")
    files[_WORKFLOW] |= _workflow(provenance)
    if RESOLVED in files:
        files[RESOLVED]["exampleOfWork"] = _link("#study")
    inputs = list(_inputs(provenance))
    run = {
        "@id": "#run",
        "@type": "CreateAction",
        "name": f"Run of {provenance.title}",
        "description": provenance.command or "The command was not recorded.",
        "endTime": provenance.created,
        "instrument": _link(_WORKFLOW),
        "object": [_link(one["@id"]) for one in (*([files[RESOLVED]] if RESOLVED in files else []), *inputs)],
        "result": [_link(files[name]["@id"]) for name in results],
    }
    graph = [
        {
            "@id": METADATA,
            "@type": "CreativeWork",
            "about": _link("./"),
            "conformsTo": [_link("https://w3id.org/ro/crate/1.1"), _link(_WORKFLOW_CRATE)],
        },
        _root(provenance, packing) | {"hasPart": [_link(file["@id"]) for file in files.values()]},
        run,
        *_context(provenance),
        *files.values(),
        *inputs,
    ]
    context = ["https://w3id.org/ro/crate/1.1/context", "https://w3id.org/ro/terms/workflow-run/context"]
    return json.dumps({"@context": context, "@graph": graph}, indent=1, ensure_ascii=False).encode() + b"\n"


def _link(identifier: str) -> Entity:
    return {"@id": identifier}


def _file(name: str) -> Entity:
    entity = {"@id": quote(name), "@type": "File", "name": name}
    entity["encodingFormat"] = _FORMATS.get(Path(name).suffix, "text/plain")
    return entity | ({"description": _DESCRIPTIONS[name]} if name in _DESCRIPTIONS else {})


def _root(provenance: Provenance, packing: Packing) -> Entity:
    whose = "The cohort's results" if packing.cohort_only else "The results"
    data = "simulated recordings" if provenance.simulated else "recordings"
    return {
        "@id": "./",
        "@type": "Dataset",
        "conformsTo": [_link(profile) for profile in _PROFILES],
        "name": provenance.title,
        "description": f"{whose} of a bitbeat run on {data}, which are not included. See {README}.",
        "datePublished": packing.created,
        "license": "No licence is stated. Ask the author of the study.",  # the profile requires the key
        "mainEntity": _link(_WORKFLOW),
        "mentions": [_link("#run")],
    }


def _workflow(provenance: Provenance) -> Entity:
    return {
        "@type": ["File", "SoftwareSourceCode", "ComputationalWorkflow"],
        "name": "bitbeat",
        "description": workflow_sentence(provenance),
        "version": __version__,
        "programmingLanguage": _link(_SNAKEMAKE),
        "softwareRequirements": [_link(f"#software-{quote(name)}") for name in provenance.versions],
        "input": [_link("#study"), _link("#data")],
        "output": [_link("#results")],
    }


def _inputs(provenance: Provenance) -> Iterator[Entity]:
    """The inputs are not in the crate, so each is a contextual entity with a local id."""
    for place, (name, digest) in enumerate(provenance.inputs.items(), 1):
        known_by = {"name": name, "sha256": digest, "exampleOfWork": _link("#data")}
        yield {"@id": f"#input-{place}", "@type": "CreativeWork"} | known_by


def _context(provenance: Provenance) -> Iterator[Entity]:
    """The profiles, the workflow's language and parameters, and the software of the run."""
    for profile, name in _PROFILES.items():
        yield {"@id": profile, "@type": "CreativeWork", "name": name, "version": profile.rpartition("/")[2]}
    yield {
        "@id": _SNAKEMAKE,
        "@type": "ComputerLanguage",
        "name": "Snakemake",
        "identifier": _link("https://doi.org/10.1093/bioinformatics/bts480"),
        "url": _link("https://snakemake.readthedocs.io"),
    }
    for name, (kind, meaning) in _PARAMETERS.items():
        slot = {"name": name, "description": meaning, "additionalType": kind, "multipleValues": name != "study"}
        yield {"@id": f"#{name}", "@type": "FormalParameter"} | slot
    for name, version in provenance.versions.items():
        software = {"@id": f"#software-{quote(name)}", "@type": "SoftwareApplication", "name": name, "version": version}
        if name == "bitbeat":
            software["description"] = f"bitbeat {version_of(provenance)}"
        yield software
