"""The release that is running."""

import tomllib
from importlib import metadata
from pathlib import Path


def version() -> str:
    """From pyproject.toml in a checkout, where installed metadata may be stale or absent."""
    project_file = Path(__file__).resolve().parents[2] / "pyproject.toml"
    if project_file.is_file():
        project = tomllib.loads(project_file.read_text(encoding="utf-8")).get("project", {})
        if project.get("name") == "tallystick":
            return str(project["version"])
    return metadata.version("tallystick")
