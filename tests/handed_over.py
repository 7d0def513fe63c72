"""A small simulated study that is full of what a zip must not give away, and the commands that work on its results."""

import base64
import json
import re
import shlex
from hashlib import sha256
from zipfile import ZipFile

import numpy as np
from in_process import run_here
from studies import rows, write
from typer.testing import CliRunner

from bitbeat.cli import app
from bitbeat.jobs.folder import INVOCATION
from bitbeat.study.loading import load_project

HOME = "Quillon O'Dell & co"  # the author's folder, whose name needs escaping in a shell and in a page
IDS = ("zelda", "yusuf", "xenia", "wendel")
DAYS = ("2019-03-07", "2019-03-09")


def recording(day, seed):
    """A series that persists, from 04:37 on that day."""
    noise, values = np.random.default_rng(seed).normal(size=120), [0.0]
    for shock in noise[1:]:
        values.append(0.7 * values[-1] + shock)
    times = (f"{day} 04:{37 + second // 60}:{second % 60:02}" for second in range(120))
    return rows("t,x", times, np.round(values, 2))


def private_run(top):
    """Run a study that has sessions named by date, exclusions, faults, and each kind of path. Returns its output."""
    home = top / HOME
    files = {
        f"../raw/{one}_{day}.csv": recording(day, [place, turn])
        for place, one in enumerate(IDS)
        for turn, day in enumerate(DAYS)
    }
    files |= {f"../raw/vesna_{DAYS[0]}.csv": f"t,x\n{DAYS[0]} 04:37:00,oops\n", "../raw/zelda_2019-03-11.csv": "t,x\n"}
    files["../raw/ulric_2019-03-07.csv"] = recording(DAYS[0], 9)  # who is not in the subject table
    files["../../lists/people.csv"] = rows("subject,age", [*IDS, "vesna"], range(40, 45))
    files["review.csv"] = f"subject,start,end,reason\nyusuf,{DAYS[0]} 04:37:10,{DAYS[0]} 04:37:20,sneezed\n"
    study = write(
        home / "project",
        files,
        sources={"m": {"path": f"{home}/raw/{{subject}}_{{day}}.csv", "time": "t"}},
        subjects="../../lists/people.csv",
        exclude=f"{home}/project/review.csv",
        data=f"{home}/project",
        output=f"{home}/project/reports",
        step="1s",
        variables={"x": {"from": "m.x", "above": 0}},
        analyses={
            "memory": {"model": "autoregressive", "response": "x", "order": 1, "replicates": 39},
            "plain": {"model": "marginal", "response": "x", "order": 1, "calibration": "none", "replicates": 39},
        },
    )
    command = shlex.join(["bitbeat", "run", str(study), f"--data={home}/project", "--", "--profile", str(home)])
    (study.parent / "reports/.work").mkdir(parents=True)
    (study.parent / "reports" / INVOCATION).write_text(json.dumps({"command": command}))
    return run_here(load_project(study))


def bitbeat(*arguments):
    """The exit status and the output of a command, which runs in this process."""
    done = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    return done.exit_code, done.output


def members(path):
    with ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def all_text(content):
    """A file's text, with that of the figures that it embeds."""
    figures = (base64.b64decode(one) for one in re.findall(rb"svg\+xml;base64,([\w+/=]+)", content))
    return b"".join([content, *figures]).decode()


def provenance(output):
    return json.loads((output / "provenance.json").read_text())


def reseal(output, content):
    """Write a record that fits the files as they now are, as a careful forger would, or an older version."""
    names = [line[66:] for line in (output / "SHA256SUMS").read_text().splitlines() if (output / line[66:]).exists()]
    digests = {name: sha256((output / name).read_bytes()).hexdigest() for name in names if name != "provenance.json"}
    (output / "provenance.json").write_text(
        json.dumps(content | {"results": digests} if "results" in content else content)
    )
    lines = [f"{sha256((output / name).read_bytes()).hexdigest()}  {name}\n" for name in names]
    (output / "SHA256SUMS").write_text("".join(lines))
