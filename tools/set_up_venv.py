"""Installs this checkout for `make`, from wheels alone, so that no machine needs a compiler: `set_up_venv.py [EXTRA]`.

With `--check` it installs nothing, and says what `pip download` finds for other machines.
With `--lowest` it prints constraints that pin each dependency to the lowest version allowed.
"""

import re
import subprocess
import sys
import tempfile
import time
import tomllib
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parent.parent
PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
FIRST_LINE_S, GAP_S = 2.0, 5.0
WHEELS_ONLY = "--only-binary=:all:"
PINS = f"--constraint={ROOT / 'constraints.txt'}"
PYTHONS = ("3.11", "3.12", "3.13", "3.14", "3.15")
LINUX = ("manylinux2014", *(f"manylinux_2_{minor}" for minor in range(17, 36)))
MACHINES = {
    "Linux x86-64": [f"{tag}_x86_64" for tag in LINUX],
    "Linux Arm": [f"{tag}_aarch64" for tag in LINUX],
    "macOS Intel": ["macosx_14_0_x86_64"],
    "macOS Arm": ["macosx_14_0_arm64"],
}


def project_table() -> Any:
    return tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]


def lowest() -> list[str]:
    table = project_table()
    declared = chain(table["dependencies"], *table["optional-dependencies"].values())
    return [f"{found[1]}=={found[2]}" for each in declared if (found := re.match(r"([\w-]+)>=([\d.]+)", each))]


def choices() -> Iterator[tuple[str, list[str]]]:
    """What to ask pip for, the best first. Only this decides about numba, so its markers are left off."""
    declared = project_table()["dependencies"]
    numba = next(each for each in declared if re.match(r"numba\b", each)).partition(";")[0]
    others = [each for each in declared if not re.match(r"numba\b", each)]
    yield "the pinned versions", [PINS, numba, *others]
    yield "the newest versions that have wheels", [numba, *others]
    yield "the same without numba, so the simulator runs uncompiled", others


def pip(*words: str) -> subprocess.CompletedProcess[str]:
    """Its output is kept back in case another choice works, so a line now and then shows that it is still at work."""
    started, wait_s = time.monotonic(), FIRST_LINE_S
    with subprocess.Popen([*PIP, *words], stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as process:
        while True:
            try:
                output, _ = process.communicate(timeout=wait_s)
                return subprocess.CompletedProcess(process.args, process.returncode, output)
            except subprocess.TimeoutExpired:
                print(f"pip {words[0]}: {time.monotonic() - started:.0f} s", file=sys.stderr)
                wait_s = GAP_S


def install(extra: str | None) -> None:
    for place, (what, requirements) in enumerate(choices()):
        if place:
            print(f"pip could not install those. Trying {what}", file=sys.stderr)
        else:
            print(f"Installing {what}", file=sys.stderr)
        project = [f"--editable={ROOT}[{extra}]"] if extra else []
        done = pip("install", WHEELS_ONLY, *requirements, *project)
        if not done.returncode and not extra:
            done = pip("install", "--no-deps", f"--editable={ROOT}")
        if not done.returncode:
            return
    sys.exit(done.stdout)


def check() -> None:
    failed = False
    with tempfile.TemporaryDirectory() as folder:
        for machine, tags in MACHINES.items():
            for python in PYTHONS:
                where = [f"--dest={folder}", f"--python-version={python}", *(f"--platform={tag}" for tag in tags)]
                working = (
                    what for what, asked in choices() if not pip("download", WHEELS_ONLY, *where, *asked).returncode
                )
                found = next(working, None)
                failed |= found is None
                print(f"{machine}, Python {python}: {found or 'FAILED'}", flush=True)
    sys.exit(failed)


if __name__ == "__main__":
    if sys.argv[1:] == ["--check"]:
        check()
    elif sys.argv[1:] == ["--lowest"]:
        print(*lowest(), sep="\n")
    else:
        install(next(iter(sys.argv[1:]), None))
