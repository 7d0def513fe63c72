"""Write the demo's simulated recordings."""

from bitbeat.demo.files import demo_files
from bitbeat.jobs.specs import SimulateJob
from bitbeat.jobs.storage import JobOutput, Store


def run(job: SimulateJob, store: Store, output: JobOutput) -> None:
    for name, content in demo_files(job.seed, scratch=output.folder):
        output.publish(str(job.folder / name), content)
