"""Runs clang-tidy on the files that have not yet passed with the same text, headers and flags.

Nearly all of its time goes into the headers of the standard library, Asio and Catch2. So files
with the same flags are joined end to end, and checked as one.
"""

import argparse
import functools
import hashlib
import json
import os
import re
import shlex
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

TIDY = "clang-tidy-19"
MAX_BATCH = 24
PASSED = Path(os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache")) / "henge" / "tidy"
# GCC reports deprecated calls in our code; clang would add those within libstdc++ 12 itself.
EXTRA_FLAGS = ["-Wno-unknown-warning-option", "-Wno-deprecated-declarations"]
# Files that declare one name at the start of a line do not compile together.
DECLARATIONS = [
    r"^(?:class|struct|enum class|using) (\w+)\s*[{:=f]",
    r"^(?:constexpr|const|inline|static)[^=({\n]* (\w+) *[={]",
    r"^[A-Za-z][^=(\n]*[ *&](\w+)\(",
]


@dataclass(frozen=True)
class Source:
    path: Path
    flags: tuple[str, ...]
    config: str
    mark: Path
    names: frozenset[str]


def output_of(*command: str) -> str:
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


@functools.cache
def config_of(folder: Path) -> str:
    return output_of(TIDY, "--dump-config", str(folder / "any.cpp"), "--")


@functools.cache
def digest_of(path: str) -> str:
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()


def describe(path: Path, command: str, version: str) -> Source:
    compiler, *flags = shlex.split(command.split(" -o ")[0])
    headers = output_of(compiler, *flags, "-M", str(path)).replace("\\\n", " ").split()[1:]
    config = config_of(path.parent)
    inputs = [version, config, *flags, *EXTRA_FLAGS, *map(digest_of, headers)]
    fingerprint = hashlib.sha256(" ".join(inputs).replace(os.getcwd(), "").encode()).hexdigest()
    text = path.read_text()
    names = {name for form in DECLARATIONS for name in re.findall(form, text, re.MULTILINE)}
    return Source(path, tuple(flags), config, PASSED / fingerprint, frozenset(names))


def group(sources: list[Source]) -> list[list[Source]]:
    def may_join(one: Source, other: Source) -> bool:
        alike = (one.flags, one.config) == (other.flags, other.config)
        return alike and one.names.isdisjoint(other.names)

    batches: list[list[Source]] = []
    for source in sources:
        for batch in batches:
            if len(batch) < MAX_BATCH and all(may_join(source, other) for other in batch):
                batch.append(source)
                break
        else:
            batches.append([source])
    return batches


def check(batch: list[Source]) -> bool:
    """Prints any findings, at the lines of the files that they are in."""
    lines = [
        (f"{source.path}:{number}", line)
        for source in batch
        for number, line in enumerate(source.path.read_text().split("\n"), 1)
    ]
    # clang-tidy looks for its settings in the folders above the file.
    with tempfile.NamedTemporaryFile("w", suffix=".tidy.cc", dir=batch[0].path.parent) as joined:
        joined.write("\n".join(line for _, line in lines))
        joined.flush()
        command = [TIDY, "--quiet", joined.name, "--", *batch[0].flags, *EXTRA_FLAGS]
        run = subprocess.run(command, capture_output=True, text=True)

    place = re.escape(joined.name) + r":(\d+)"
    findings = re.sub(place, lambda match: lines[int(match[1]) - 1][0], run.stdout)
    if run.returncode == 0:
        for source in batch:
            source.mark.touch()
        print("clang-tidy", *(source.path for source in batch), flush=True)
        return True
    if len(batch) == 1:
        print(findings + run.stderr, flush=True)
        return False
    # The joining may be to blame, so each file with a finding is checked alone.
    alone = [each for each in batch if re.search(f"{each.path}:.* error: ", findings)] or batch
    rest = [each for each in batch if each not in alone]
    return all([check(part) for part in [*([each] for each in alone), rest] if part])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("build", type=Path, help="a directory with compile_commands.json")
    parser.add_argument("files", type=Path, nargs="+")
    arguments = parser.parse_args()
    entries = json.loads((arguments.build / "compile_commands.json").read_text())
    commands = {Path(entry["file"]): entry["command"] for entry in reversed(entries)}
    for path in arguments.files:
        if path.absolute() not in commands:
            parser.error(f"no CMake target builds {path}")

    PASSED.mkdir(parents=True, exist_ok=True)
    version = output_of(TIDY, "--version")
    with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        sources = pool.map(
            lambda path: describe(path, commands[path.absolute()], version), arguments.files
        )
        unchecked = [source for source in sources if not source.mark.exists()]
        return 0 if all(list(pool.map(check, group(unchecked)))) else 1


sys.exit(main())
