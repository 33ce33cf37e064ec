"""Runs the tests with instrumentation, and prints the library's line coverage for each folder.

It fails under 90%. docs/testing.md has the method.
"""

import json
import os
import re
import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path

from sources import ROOT, library_files, product_lines

LEAST = 0.90
FOLDER = ROOT / "target/coverage"
TESTS = ["cargo", "test", "--locked", "--features", "mpi", "--lib", "--tests"]
# The counters slow the tests about tenfold. Fewer random cases can only lower the result.
FEWER_CASES = {"H2SE_CASES": "75", "H2SE_ENCLOSURES": "2", "H2SE_STACKS": "1"}


def output(*command: str | Path) -> str:
    return subprocess.run(
        command, cwd=ROOT, check=True, stdout=subprocess.PIPE, text=True
    ).stdout


def llvm_tool(name: str) -> str:
    """The tool of the compiler's own LLVM: no other version reads its profiles."""
    version = re.findall(r"LLVM version: (\d+)", output("rustc", "-vV"))[0]
    of_rustup = (
        Path(output("rustc", "--print", "target-libdir").strip()).parent / "bin" / name
    )
    if of_rustup.exists():
        return str(of_rustup)
    subprocess.run([ROOT / "scripts/packages.sh", f"llvm-{version}"], check=True)
    return f"{name}-{version}"


def run_tests() -> list[str]:
    """Leaves the profiles in FOLDER, and returns the programs that wrote them."""
    # A wrapper for the workspace alone leaves the dependencies as they are built.
    # It needs bash: dash drops variables such as CARGO_BIN_EXE_h2se-fastercap.
    wrapper = FOLDER / "instrument"
    wrapper.write_text('#!/usr/bin/env bash\nexec "$@" -C instrument-coverage\n')
    wrapper.chmod(0o755)
    os.environ["RUSTC_WORKSPACE_WRAPPER"] = str(wrapper)
    os.environ["LLVM_PROFILE_FILE"] = str(FOLDER / "%4m.profraw")
    for name, count in FEWER_CASES.items():
        os.environ.setdefault(name, count)
    built = output(*TESTS, "--no-run", "--message-format", "json-render-diagnostics")
    subprocess.run([*TESTS, "--no-fail-fast"], cwd=ROOT, check=True, stdout=sys.stderr)
    programs = (json.loads(line).get("executable") for line in built.splitlines())
    return [program for program in programs if program]


def line_counts(programs: list[str]) -> dict[Path, dict[int, int]]:
    """For each file, how often each line with code ran."""
    merged = FOLDER / "merged.profdata"
    output(
        llvm_tool("llvm-profdata"),
        "merge",
        "--sparse",
        "-o",
        merged,
        *FOLDER.glob("*.profraw"),
    )
    objects = (f"--object={program}" for program in programs)
    listing = output(
        llvm_tool("llvm-cov"),
        "export",
        "--format=lcov",
        f"--instr-profile={merged}",
        *objects,
    )
    files = {}
    for record in listing.split("SF:")[1:]:
        lines = re.findall(r"^DA:(\d+),(\d+)", record, re.MULTILINE)
        files[Path(record.splitlines()[0])] = {
            int(line): int(count) for line, count in lines
        }
    return files


def main() -> int:
    shutil.rmtree(FOLDER, ignore_errors=True)
    FOLDER.mkdir(parents=True)
    counts = line_counts(run_tests())
    total, reached, missed = Counter[str](), Counter[str](), []
    for path in library_files():
        folder, lines = path.relative_to(ROOT / "src").parts[0], product_lines(path)
        for number, count in counts.get(path, {}).items():
            if number <= len(lines):
                total.update([folder, "all"])
                reached.update([folder, "all"] if count else [])
                missed += [] if count else [f"{path}:{number}:{lines[number - 1]}\n"]
    (FOLDER / "missed.txt").write_text("".join(missed), encoding="utf-8")
    print("| In `src/` | Lines | Reached |\n|---|---|---|")
    for name in sorted(total, key=lambda name: (name == "all", name)):
        print(f"| {name} | {total[name]:,} | {reached[name] / total[name]:.1%} |")
    print(f"\nThe lines that no test reaches are in {FOLDER / 'missed.txt'}")
    return 0 if reached["all"] >= LEAST * total["all"] > 0 else 1


if __name__ == "__main__":
    sys.exit(main())
