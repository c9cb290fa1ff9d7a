"""The bnlearn networks in pgmpy's wheel, found without importing pgmpy."""

import os
from importlib.util import find_spec

from mmcompile._errors import ModelError, did_you_mean

_SUFFIX = ".bif.gz"


def example_paths() -> dict[str, str]:
    spec = find_spec("pgmpy")
    for package in (spec and spec.submodule_search_locations) or ():
        folder = os.path.join(package, "utils", "example_models")
        files = sorted(os.listdir(folder)) if os.path.isdir(folder) else []
        if paths := {f.removesuffix(_SUFFIX): os.path.join(folder, f) for f in files if f.endswith(_SUFFIX)}:
            return paths
    raise ModelError("the example networks come with pgmpy 1.1, which is not installed")


def refuse_bare_name(name: str) -> None:
    """For a file that is not there, and may be an example without its prefix."""
    try:
        is_example = name in example_paths()
    except ModelError:
        return
    if is_example:
        raise ModelError(f"{name}: no such file; did you mean 'example:{name}'?")


def example_path(name: str) -> str:
    paths = example_paths()
    if name not in paths:
        hint = did_you_mean(name, paths) or f"; the examples are {', '.join(paths)}"
        raise ModelError(f"there is no example {name!r}{hint}")
    return paths[name]
