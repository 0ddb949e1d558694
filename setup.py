"""setup.cfg can list packages but not find them, where they install under another name."""

from setuptools import find_packages, setup

_FOLDERS = {"bemrx": "blocks", "bemrx.flowgraphs": "flowgraphs"}

setup(
    package_dir=_FOLDERS,
    packages=[
        *_FOLDERS,
        *(f"{name}.{inner}" for name, folder in _FOLDERS.items() for inner in find_packages(folder)),
    ],
)
