"""Enter the masters in nbgrader's database, which only nbgrader's own commands use."""

import copy
import os
import subprocess
import sysconfig
from pathlib import Path
from typing import Any

from nbgrader import api, preprocessors
from nbgrader.coursedir import CourseDirectory
from sqlalchemy.exc import SQLAlchemyError
from traitlets.config.loader import PyFileConfigLoader

from coursetools.assignments import load

CONFIG = "nbgrader_config.py"
# The database keeps each cell without its solution, but with its hidden tests.
STEPS = (
    preprocessors.LockCells,
    preprocessors.ClearSolutions,
    preprocessors.ComputeChecksums,
    preprocessors.SaveCells,
)


def register(course: Path) -> list[str]:
    """Do what `nbgrader generate_assignment` would, if it is set up here. Return any warnings."""
    if not (course / CONFIG).exists():
        return []
    # nbgrader looks for alembic on PATH.
    os.environ["PATH"] = os.pathsep.join([sysconfig.get_path("scripts"), *os.get_exec_path()])
    config = PyFileConfigLoader(CONFIG, str(course)).load_config()
    directory = CourseDirectory(config=config, root=str(course.resolve()))
    warnings = []
    for each in load(course).values():
        place = {"assignment": each.name, "notebook": each.name, "db_url": directory.db_url}
        notebook = copy.deepcopy(each.master)
        resources: dict[str, Any] = {"nbgrader": place}
        try:
            with api.Gradebook(directory.db_url, directory.course_id) as gradebook:
                gradebook.update_or_create_assignment(each.name)
            for step in STEPS:
                notebook, resources = step().preprocess(notebook, resources)
        except (
            OSError,
            RuntimeError,
            ValueError,
            SQLAlchemyError,
            subprocess.SubprocessError,
        ) as e:
            warnings.append(f"{each.name} is released, but nbgrader's database is as it was: {e}")
    return warnings
