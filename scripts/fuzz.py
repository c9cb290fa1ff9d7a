"""Mutate the model fixtures, and check that each result is read as a sound model or refused clearly.

python scripts/fuzz.py --seconds 120 --seed 1

Some of the models that are read are also written and read again, and random runs of numbers go to the native
parser, whose answer must be Python's. To run that parser under the sanitizers, with GCC on Linux:

export CFLAGS="-fsanitize=address,undefined -fno-sanitize-recover=all"
CXXFLAGS="$CFLAGS" pip install .
LD_PRELOAD="$(g++ -print-file-name=libasan.so) $(g++ -print-file-name=libstdc++.so)" \\
    ASAN_OPTIONS=detect_leaks=0 PYTHONMALLOC=malloc python scripts/fuzz.py
"""

import argparse
import random
import re
import sys
import tempfile
import time
import traceback
import warnings
from collections import Counter
from pathlib import Path

import numpy as np

from mmcompile._errors import Error, ModelWarning
from mmcompile._frontends import read
from mmcompile._ir import Network, Product
from mmcompile._native.core.tables import parse_numbers
from mmcompile._writers import FORMATS, write

FIXTURES = Path(__file__).parents[1] / "fixtures"
SLOW_SECONDS = 2
_TOKEN = re.compile(rb"[\w.]+|\s+|.", re.DOTALL)
_ODD = [
    *b"0 1 2 -1 0.5 1e999 1e-999 1e308 nan inf 1_0 . - e 99999999999999999999 1048577".split(),
    *rb'" "" \ \ud800 /* */ // # % ( ) { } [ ] < > </ & &#0; &x; | , ; : ='.split(),
    *rb"#0 #9 @imposs * -inf INFINITY c <!- -> \C3 (0.5, 2] decision default".split(),
    *(b"\0", b"\xff", b"\r", b"\n", "é\u00a0\u2028".encode(), b"(" * 3000, b"<a>" * 3000, b"9" * 5000),
]
_PIECES = [
    *"0011223456789..eE+-   ,;\n\t",
    "e-",
    "e308",
    "e-324",
    "0" * 400,
    "9" * 30,
    "inf",
    "nan",
    "x",
    "\0",
    "é",
]
_WRITTEN = sorted(set(FORMATS.values()) - {"dot"})


def samples() -> list[Path]:
    return sorted([*(FIXTURES / "dialects").iterdir(), *(FIXTURES / "errors").iterdir()])


def mutated(data: bytes, rng: random.Random) -> bytes:
    """A few edits to tokens or to lines."""
    for _ in range(rng.choice([1, 1, 1, 2, 4])):
        parts = (_TOKEN.findall(data) if rng.random() < 0.75 else data.splitlines(keepends=True)) or [b""]
        at, other = rng.randrange(len(parts)), rng.randrange(len(parts))
        match rng.randrange(8):
            case 0:
                del parts[at : at + rng.choice([1, 1, 3, 10])]
            case 1:
                parts.insert(at, parts[other])
            case 2:
                parts[at], parts[other] = parts[other], parts[at]
            case 3:
                parts[at] = rng.choice(_ODD)
            case 4:
                parts.insert(at, rng.choice(_ODD))
            case 5:
                del parts[at:]
            case _:  # a word for a word and a number for a number gets past the grammar
                kind = parts[at][:1].isalpha(), parts[at][:1].isdigit()
                parts[at] = rng.choice([p for p in parts if (p[:1].isalpha(), p[:1].isdigit()) == kind])
        data = b"".join(parts)
    return data


def check(network: Network) -> None:
    """What later stages rely on."""
    assert len({variable.name for variable in network.variables}) == len(network.variables)
    assert all(0 < len(set(v.states)) == len(v.states) for v in network.variables)
    for factor in network.factors:
        assert len(set(factor.scope)) == len(factor.scope)
        assert factor.shape == tuple(len(network.variables[v].states) for v in factor.scope)
        if isinstance(factor, Product):
            assert np.isfinite(factor.parameters).all()
        elif factor.entries < 2**16:
            values = factor.table().values
            assert values.flags.c_contiguous and np.isfinite(values).all() and (values >= 0).all()
    cpts = {factor.scope[-1]: factor for factor in network.factors if factor.is_cpt}
    assert all(cpts[v].scope == (v,) and (cpts[v].table().values == 1).all() for v in network.decisions)


def check_conversion(network: Network, path: Path, format: str) -> None:
    """What is written can be read."""
    try:
        write(network, path, format=format)
    except Error:
        return
    back = read(path)
    assert sorted(back.sizes[: len(network.sizes)]) == sorted(network.sizes) or len(back.sizes) > len(
        network.sizes
    )


def check_numbers(rng: random.Random) -> bool:
    """Whether the native parser took a random text. If so, it must agree with Python."""
    text, width = "".join(rng.choices(_PIECES, k=rng.randrange(12))), rng.randrange(4)
    if rng.random() < 0.5:
        rows = (" ".join(repr(rng.random() ** 300) for _ in range(width or 5)) for _ in range(3))
        text = "".join(row + (";" if width else "\n") for row in rows) + text[: rng.randrange(3)]
    found = parse_numbers(text.encode(), width)
    if found is not None:
        assert found.tolist() == [float(word) for word in re.findall(r"[^\s,;]+", text)], (text, width)
    return found is not None


def attempt(data: bytes, path: Path, *, slices: int | None = None, format: str | None = None) -> str:
    """Whether the data was "read" or "refused". Any other end is raised."""
    path.write_bytes(data)
    with warnings.catch_warnings(action="error"):
        warnings.simplefilter("ignore", ModelWarning)
        try:
            network = read(path, slices=slices)
        except Error as error:
            assert str(error).startswith(str(path)) and len(str(error).encode()) < 3000, error
            outcome = "refused"
        else:
            check(network)
            if format:
                check_conversion(network, path.with_name("converted"), format)
            outcome = "read"
    return outcome


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=float, default=120)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    rng, folder = random.Random(options.seed), Path(tempfile.mkdtemp(prefix="mmcompile-fuzz-"))
    originals = [(path.suffix, path.read_bytes()) for path in samples()]
    originals += [(".LG", data) for suffix, data in originals if suffix == ".uai"]
    counts: Counter[str] = Counter()
    end = time.monotonic() + options.seconds
    while time.monotonic() < end and counts["failed"] < 10:
        suffix, data = rng.choice(originals)
        path = folder / f"case-{counts['failed']}{suffix}"
        slices = rng.choice([None, 1, 5]) if b"plate" in data else None
        format = rng.choice(_WRITTEN) if rng.random() < 0.5 else None
        start = time.process_time()
        try:
            counts[attempt(mutated(data, rng), path, slices=slices, format=format)] += 1
            assert time.process_time() - start < SLOW_SECONDS
            counts.update("parsed" if check_numbers(rng) else "declined" for _ in range(4))
        except Exception:
            counts["failed"] += 1
            print(f"{path}, written as {format}:\n{traceback.format_exc(limit=-3)}", file=sys.stderr)
    print(f"{counts['read']} read, {counts['refused']} refused, {counts['failed']} failed")
    print(f"runs of numbers: {counts['parsed']} parsed natively, {counts['declined']} declined")
    return bool(counts["failed"])


if __name__ == "__main__":
    sys.exit(main())
