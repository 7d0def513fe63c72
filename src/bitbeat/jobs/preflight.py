"""Mistakes in the study file that only the recordings can show."""

from collections.abc import Sequence

from bitbeat.errors import DataError
from bitbeat.series.reading import Files
from bitbeat.study.loading import Project


def check_channels(project: Project, subjects: Sequence[str]) -> None:
    """A column that one subject lacks excludes that subject. One that nobody has is a mistake in the study."""
    inputs = project.study.inputs
    files = Files(inputs, project.data)
    for name, reading in inputs.readings.items():
        faults = {}
        for subject in subjects:
            try:
                files.holders(reading, subject)
                break
            except DataError as error:
                faults[subject] = error
        else:
            source = inputs.sources[reading.channels[0][0]]
            shown = next((one for one in subjects if (project.data / source.file_of(one)).exists()), subjects[0])
            raise project.mistake(f"variables.{name}.from", f"no subject has this. For one, {faults[shown]}")
