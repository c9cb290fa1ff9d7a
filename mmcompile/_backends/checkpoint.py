"""A file of partial results, from which an interrupted run goes on.

It holds a magic line, the SHA-256 of the rest, a line of JSON, and the results' raw arrays.
"""

import json
import os
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import fields, is_dataclass
from hashlib import sha256
from itertools import chain, dropwhile
from typing import Any, NamedTuple

import numpy as np

from mmcompile import __version__
from mmcompile._backends.jobs import Division, Job, Partial, Results
from mmcompile._errors import Error
from mmcompile._files import write_atomically

_MAGIC = b"mmcompile checkpoint\n"
_TYPES = ("<f8", "<i8", "<f8")  # of a `Partial`'s arrays
_LEAST_PAUSE = 1.0  # seconds between saves
_PAUSE_PER_SAVE = 50  # so saving takes at most 2% of the time


class _Record(NamedTuple):
    """One use of one plan. A batch whose rows need plans of their own has several."""

    plan: str
    results: dict[tuple[int, int], tuple[Job, Partial]]  # by part and first row, in the jobs' order


def fingerprint(value: Any) -> str:
    """A hash of plain data that is the same in every process, unlike a pickle's."""
    digest, waiting = sha256(), [value]
    while waiting:
        item = waiting.pop()
        if isinstance(item, np.ndarray):
            digest.update(f"{item.dtype.str}{item.shape}".encode() + item.tobytes())
        elif isinstance(item, tuple | list):
            digest.update(f"[{len(item)};".encode())
            waiting += item
        elif isinstance(item, dict):
            waiting.append(sorted(item.items()))
        elif is_dataclass(item):
            waiting.append(
                [type(item).__name__, *(getattr(item, own.name) for own in fields(item) if own.compare)]
            )
        else:
            digest.update(f"{item!a};".encode())
    return digest.hexdigest()


class Checkpoint:
    """`shape` has the settings that shape the plan: those given, or those in the file if it exists."""

    def __init__(self, path: str | os.PathLike[str], job: Any, shape: dict[str, int]) -> None:
        self._path, self._job, self.shape = os.fspath(path), fingerprint(job), shape
        self._evidence: str | None = None
        self._records: list[_Record] = []
        self._used, self._due = 0, 0.0
        self._load()

    @contextmanager
    def running(self, evidence: Any) -> Iterator[None]:
        """Saves at the start, to find a bad path early, and at the end, however that comes."""
        own = fingerprint(evidence)
        if self._evidence not in (None, own):
            raise self._refusal("the checkpoint is from another job: the evidence differs")
        self._evidence, self._used = own, 0
        self._save()
        try:
            yield
        finally:
            self._save()

    def resume(
        self, division: Division, rows: int, pieces: int, do: Callable[[Iterable[Job]], Results]
    ) -> Results:
        """The results that were saved, then those that `do` gives for the other jobs."""
        plan = fingerprint((division.plan, pieces))
        if self._used == len(self._records):
            self._records.append(_Record(plan, {}))
        record = self._records[self._used]
        self._used += 1
        if record.plan != plan:
            raise self._refusal("the checkpoint is for this job, but the planner now finds another plan")
        saved = list(record.results.values())
        done = sum(job.size for job, _ in saved)
        left = dropwhile(lambda job: division.before(job, rows) < done, division.jobs(rows, pieces))
        for job, gathered in division.gather(chain(saved, do(left))):
            record.results[job.part, job.rows.start] = job, gathered
            if time.monotonic() >= self._due:
                self._save()
            yield job, gathered

    def _refusal(self, cause: str) -> Error:
        return Error(f"{self._path}: {cause}; name another file, or remove this one to start again")

    def _save(self) -> None:
        start = time.monotonic()
        records, arrays = [], []
        for plan, results in self._records:
            places = []
            for job, partial in results.values():
                places.append(
                    [job.part, job.rows.start, job.rows.stop, job.slices.stop, partial.values.shape[1]]
                )
                arrays += [array.astype(kind, copy=False).tobytes() for array, kind in zip(partial, _TYPES)]
            records.append([plan, places])
        header = {
            "version": __version__,
            "job": self._job,
            "evidence": self._evidence,
            "shape": self.shape,
            "records": records,
        }
        body = b"".join([json.dumps(header).encode(), b"\n", *arrays])
        write_atomically(self._path, _MAGIC + sha256(body).hexdigest().encode() + b"\n" + body)
        now = time.monotonic()
        self._due = now + max(_LEAST_PAUSE, _PAUSE_PER_SAVE * (now - start))

    def _read(self) -> bytes:
        """What follows the checksum; nothing if the file is absent or empty."""
        if not os.path.exists(self._path):
            return b""
        if not os.path.isfile(self._path):
            raise Error(f"{self._path}: a checkpoint must be an ordinary file")
        try:
            with open(self._path, "rb") as file:
                magic = file.read(len(_MAGIC))
                if not _MAGIC.startswith(magic):
                    raise Error(f"{self._path}: this is not a checkpoint; name another file")
                checksum, body = file.readline(), file.read()
        except OSError as error:
            raise Error(f"{self._path}: cannot read: {error.strerror}") from None
        if magic and checksum != sha256(body).hexdigest().encode() + b"\n":
            raise self._refusal("the checkpoint is damaged")
        return body

    def _load(self) -> None:
        line, _, data = self._read().partition(b"\n")
        if not line:
            return
        header = json.loads(line)
        if header["version"] != __version__:
            raise self._refusal(f"the checkpoint is from mmcompile {header['version']}, not {__version__}")
        if header["job"] != self._job:
            differs = "the model, question, evidence, form, tolerance or seed differs"
            raise self._refusal(f"the checkpoint is from another job: {differs}")
        self._evidence, self.shape, offset = header["evidence"], header["shape"], 0
        for plan, places in header["records"]:
            self._records.append(_Record(plan, {}))
            for part, top, bottom, slices, width in places:
                rows, arrays = bottom - top, []
                for kind, count in zip(_TYPES, (rows, rows, rows * width)):
                    arrays.append(np.frombuffer(data, kind, count, offset))
                    offset += 8 * count
                partial = Partial(arrays[0], arrays[1], arrays[2].reshape(rows, width))
                self._records[-1].results[part, top] = Job(part, range(top, bottom), range(slices)), partial
