"""The C interface and its Fortran module, as they are installed under H2SE_PREFIX.

Declarations come from the header, the values of constants from the compiler, and the names of
options and of a report's numbers from the library itself. Every struct is opaque; one that had
fields would be a single line, which any moved or added field changes.
"""

import ctypes
import json
import os
import re
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

PREFIX = Path(
    os.environ.get("H2SE_PREFIX", Path(__file__).parents[2] / "target/prefix")
)
HEADER = PREFIX / "include/h2se.h"
LIBRARY = PREFIX / "lib/libh2se.so"
COMPILER = os.environ.get("CC", "cc").split()


def output(*command: str | Path) -> str:
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def declarations() -> list[str]:
    """The header's own, as a C compiler sees them."""
    parts = re.split(
        r'^# \d+ "(.*)".*$', output(*COMPILER, "-E", HEADER), flags=re.MULTILINE
    )
    code = " ".join(
        text for file, text in zip(parts[1::2], parts[2::2]) if file == str(HEADER)
    )
    return [
        " ".join(found.split())
        for found in re.findall(r"(?:[^;{]|\{[^}]*\})+(?=;)", code)
    ]


def constants(names: list[str]) -> list[str]:
    prints = "".join(f'printf("constant {name} = %d\\n", {name});' for name in names)
    with tempfile.TemporaryDirectory() as folder:
        source, program = Path(folder, "constants.c"), Path(folder, "constants")
        source.write_text(
            f'#include <stdio.h>\n#include "{HEADER}"\nint main(void) {{{prints}}}'
        )
        output(*COMPILER, source, "-o", program)
        return output(program).splitlines()


def header() -> Iterator[str]:
    functions = set()
    for declaration in declarations():
        if declaration.startswith("enum"):
            yield from constants(re.findall(r"H2SE_\w+", declaration))
        elif declaration.startswith(("typedef", "struct")):
            yield declaration
        else:
            functions.add(re.findall(r"(\w+)\(", declaration)[0])
            yield f"function {declaration}"
    exported = {
        line.split()[-1]
        for line in output("nm", "-D", "--defined-only", LIBRARY).splitlines()
    }
    if exported != functions:
        raise SystemExit(
            f"declared or exported, but not both: {sorted(exported ^ functions)}"
        )
    yield "soname " + re.findall(r"SONAME +(\S+)", output("objdump", "-p", LIBRARY))[0]


def strings() -> Iterator[str]:
    """The names that travel in strings, from a solve with one unknown."""
    library, one = ctypes.CDLL(str(LIBRARY)), ctypes.c_int64(1)
    library.h2se_message.restype = library.h2se_report_json.restype = ctypes.c_char_p
    kernel, matrix, solver, report, unused = (ctypes.c_void_p() for _ in range(5))
    ref, x = ctypes.byref, ctypes.c_double(1)
    library.h2se_kernel_on_points(one, 1, ref(x), b"gaussian", x, x, ref(kernel))
    library.h2se_matrix_create(kernel, None, ref(matrix))
    library.h2se_solver_from_matrix(matrix, None, ref(solver))
    if library.h2se_solve(solver, one, one, ref(x), ref(x), ref(report)):
        raise SystemExit(library.h2se_message().decode())

    for function, source in [
        ("h2se_matrix_create", kernel),
        ("h2se_solver_create", kernel),
        ("h2se_solver_from_matrix", matrix),
    ]:
        library[function](source, b"?", ref(unused))
        names = library.h2se_message().decode().split("one of the names ")[1]
        yield from (f"option of {function}: {name}" for name in names.split(", "))
    for name, value in json.loads(library.h2se_report_json(report)).items():
        for path in (
            [f"{name}.{part}" for part in value] if isinstance(value, dict) else [name]
        ):
            is_number = not library.h2se_report_number(report, path.encode(), ref(x))
            yield f"report {'number' if is_number else 'field'} {path}"


def fortran(of_c: list[str]) -> Iterator[str]:
    """Each public name, with its value or with its arguments' names and types."""
    source = re.sub(r"!.*|&\n", "", (PREFIX / "include/h2se.f90").read_text())
    for line in re.findall(r"parameter, public ::(.*)", source):
        for constant in map(str.strip, line.split(",")):
            if f"constant {constant.upper()}" not in of_c:
                raise SystemExit(f"h2se.f90 has {constant}, and h2se.h does not")
            yield f"fortran constant {constant}"
    procedures = {}
    pattern = r"^ *([\w() ]*?(?:function|subroutine)) (\w+)\((.*?)\)(.*?)^ *end (?:function|subroutine)"
    for kind, name, arguments, body in re.findall(
        pattern, source, re.DOTALL | re.MULTILINE
    ):
        types = {
            variable: f"{declared.strip()} :: {variable}{shape}"
            for declared, variables in re.findall(r"(.*)::(.*)", body)
            for variable, shape in re.findall(r"(\w+)(\(.*?\))?", variables)
        }
        used = re.findall(r"\w+", arguments) + re.findall(r"result\((\w+)\)", body)
        procedures[name] = f"{kind} ({'; '.join(types[variable] for variable in used)})"
    for model, names in re.findall(r"procedure\((\w+)\).*::(.*)", source):
        procedures |= dict.fromkeys(re.findall(r"\w+", names), procedures[model])
    for name in re.findall(
        r"\w+", " ".join(re.findall(r"^ *public ::(.*)", source, re.MULTILINE))
    ):
        yield f"fortran {name}: {procedures[name]}"


def promises() -> list[str]:
    of_c = [*header(), *strings()]
    return [*of_c, *fortran(of_c)]
