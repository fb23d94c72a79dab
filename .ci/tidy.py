"""Run clang-tidy on the files named, except those that have passed before with the same content."""

import argparse
import functools
import hashlib
import json
import os
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
BUILD = ROOT / "build"
SDK = ROOT / "core" / "sdk"
TIDY = "clang-tidy-16"
INCLUDE = re.compile(rb'^#include ["<](.+?)[">]', re.MULTILINE)


@functools.cache
def direct_includes(file: Path) -> list[Path]:
    names = [name.decode() for name in INCLUDE.findall(file.read_bytes())]
    candidates = [(folder / name).resolve() for name in names for folder in (file.parent, ROOT, SDK)]
    return [path for path in candidates if path.is_file()]


@functools.cache
def with_includes(source: Path) -> frozenset[Path]:
    """The file and all the project's headers that it reaches."""
    found = {source}
    waiting = [source]
    while waiting:
        new = set(direct_includes(waiting.pop())) - found
        found |= new
        waiting += new
    return frozenset(found)


def sources_to_check(files: list[Path], commands: dict[Path, str]) -> set[Path]:
    """A header is checked through a source file that includes it, if possible its own."""
    sources = {file for file in files if file.suffix in (".c", ".cpp")}
    for header in sorted(set(files) - sources):
        if not any(header in with_includes(source) for source in sources):
            candidates = [header.with_suffix(".cpp"), *commands]
            sources.update([path for path in candidates if path in commands and header in with_includes(path)][:1])
    return sources


def fingerprint(source: Path, command: str, version: bytes) -> str:
    """The same in every checkout of the same content."""
    flags = [word for word in command.replace(str(ROOT), "").split() if word.startswith(("-D", "-std"))]
    digest = hashlib.sha256(version + " ".join(flags).encode())
    for file in [ROOT / ".clang-tidy", source, *sorted(with_includes(source))]:
        digest.update(hashlib.sha256(file.read_bytes()).digest())
    return digest.hexdigest()


def tidy(source: Path, is_built: bool, stamp: Path) -> bool:
    # What the build does not know is an example, which sees only the plugin headers.
    standard = "-std=c++20" if source.suffix == ".cpp" else "-std=c11"
    flags = ["-p", str(BUILD)] if is_built else ["--", standard, f"-I{SDK}"]
    command = [TIDY, "--quiet", "--extra-arg=-w", str(source), *flags]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    if result.returncode == 0:
        stamp.touch()
    else:
        print(result.stdout or result.stderr, end="", flush=True)
    return result.returncode == 0


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cache", type=Path, required=True)
    parser.add_argument("files", type=Path, nargs="+")
    arguments = parser.parse_args()
    arguments.cache.mkdir(parents=True, exist_ok=True)

    entries = json.loads((BUILD / "compile_commands.json").read_text())
    commands = {Path(entry["file"]).resolve(): entry["command"] for entry in entries}
    commands = {path: command for path, command in commands.items() if BUILD not in path.parents and path.exists()}
    version = subprocess.run([TIDY, "--version"], capture_output=True, check=True).stdout.splitlines()[0]
    # The C++ in bench/ is compiled against the baselines' headers, which only a benchmark run installs.
    files = [file.resolve() for file in arguments.files if ROOT / "bench" not in file.resolve().parents]
    sources = sorted(sources_to_check(files, commands))
    stamps = {source: arguments.cache / fingerprint(source, commands.get(source, ""), version) for source in sources}
    due = [source for source in sources if not stamps[source].exists()]

    with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        passed = list(pool.map(lambda source: tidy(source, source in commands, stamps[source]), due))
    print(f"clang-tidy: {len(sources)} files, {len(due)} checked anew, {passed.count(False)} with findings")
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
