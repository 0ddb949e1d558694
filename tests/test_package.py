"""An editable install hides what a wheel would leave out."""

from configparser import ConfigParser
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def test_setup_cfg_names_every_file_of_the_package():
    setup = ConfigParser()
    setup.read(ROOT / "setup.cfg")
    patterns = ["*.py", *setup["options.package_data"]["*"].split(", ")]
    folders = [file.parent for file in (ROOT / "blocks").rglob("__init__.py")]
    shipped = {file for folder in folders for pattern in patterns for file in folder.glob(pattern)}
    present = {
        file for file in (ROOT / "blocks").rglob("*") if file.suffix in (".py", ".json", ".toml", ".typed")
    }
    assert shipped == present
