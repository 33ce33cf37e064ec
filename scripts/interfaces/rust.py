"""The public Rust interface, with the feature `mpi`, as rustdoc's pages show it.

rustdoc's JSON would be simpler, but needs a nightly compiler and changes with each one.

Adding to a type can break a program too: to a struct that it builds, an enum that it matches, or
the methods that it must implement. So each of those is one line, which any addition changes.
"""

import html
import os
import re
import subprocess
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
# The other automatic traits come and go with the compiler.
AUTOMATIC = re.compile(r"^impl\S* (Send|Sync) for ")
HEADER = re.compile(
    r'<section id="([^"]*)" class="([^"]*)">(?:(?!</section>).)*?'
    r'<h[34] class="code-header">(.*?)</h[34]>',
    re.DOTALL,
)
FIELD = re.compile(
    r'id="(?:structfield|variant\.(\w+)\.field)\.\w+".*?<code>(.*?)</code>', re.DOTALL
)


def text(markup: str) -> str:
    """The code in `markup`, on one line however rustdoc wrapped it."""
    spaced = markup.replace("<div", " <div").replace("</div>", " ")
    spaced = re.sub(r"<summary.*?</summary>", "", spaced)
    line = " ".join(
        html.unescape(re.sub(r"<[^>]*>", "", spaced)).replace("ⓘ", "").split()
    )
    return re.sub(r",? \)", ")", line.replace("( ", "(")).rstrip(",")


def without_names(signature: str) -> str:
    """Callers never see the name of a parameter."""
    return re.sub(r"(\(|, )[a-z_][a-z_0-9]*: ", r"\1", signature)


def sections(page: str) -> dict[str, str]:
    """The parts of a page under rustdoc's own headings."""
    parts = re.split(r'<h2 id="([^"]*)" class="[^"]*section-header"', page)
    return dict(zip(parts[1::2], parts[2::2], strict=True))


def declaration(kind: str, code: str, parts: dict[str, str]) -> Iterator[str]:
    head = code.split(" {")[0]
    if kind == "trait":
        required = re.findall(
            r'id="tymethod\.(\w+)"', parts.get("required-methods", "")
        )
        yield f"{head}, which requires [{', '.join(sorted(required))}]"
        if "dyn-compatibility" not in parts:
            yield "is dyn compatible"
    elif kind in ("struct", "enum"):
        is_open = "non_exhaustive" in head or "private fields" in code
        yield head.replace("#[non_exhaustive]", "").strip() if is_open else code
    else:
        yield without_names(code)


def members(parts: dict[str, str]) -> Iterator[str]:
    for variant, field in FIELD.findall(
        parts.get("fields", "") + parts.get("variants", "")
    ):
        yield f"field {variant}{'.' if variant else ''}{text(field)}"
    for _, _, variant in HEADER.findall(parts.get("variants", "")):
        yield f"variant {text(variant)}"
    for name in ("required-methods", "provided-methods", "implementations"):
        block = ""
        for _, kind, header in HEADER.findall(parts.get(name, "")):
            if kind == "impl":
                block = f"{text(header)}: "
            else:
                yield block + without_names(text(header))
    for name in (
        "trait-implementations",
        "foreign-impls",
        "implementors",
        "synthetic-implementations",
    ):
        for anchor, kind, header in HEADER.findall(parts.get(name, "")):
            line = text(header)
            is_promised = name != "synthetic-implementations" or AUTOMATIC.match(line)
            if anchor.startswith("associatedtype") or (kind == "impl" and is_promised):
                if "StructuralPartialEq" not in line:
                    yield line


def items(folder: Path) -> Iterator[str]:
    index = (folder / "all.html").read_text(encoding="utf-8")
    for link, kind, name in re.findall(
        r'<a href="((?:\w+/)*(\w+)\.\w+\.html)">([\w:]+)<', index
    ):
        page = (folder / link).read_text(encoding="utf-8")
        code = re.search(r'<pre class="rust item-decl">(.*?)</pre>', page, re.DOTALL)
        if code is None:
            raise SystemExit(f"{folder / link} has no declaration")
        # What an alias can do is the promise of the type that it names.
        parts = {} if kind == "type" else sections(page)
        for line in [*declaration(kind, text(code[1]), parts), *members(parts)]:
            yield f"{name}: {line}"


def features() -> Iterator[str]:
    manifest = (ROOT / "Cargo.toml").read_text(encoding="utf-8")
    table = manifest.split("[features]")[1].split("\n[")[0]
    return (f"feature {name}" for name in re.findall(r"^(\w+) =", table, re.MULTILINE))


def promises() -> list[str]:
    command = [
        os.environ.get("CARGO", "cargo"),
        "doc",
        "--locked",
        "--no-deps",
        "--lib",
    ]
    environment = {**os.environ, "RUSTDOCFLAGS": "-D warnings"}
    subprocess.run(
        [*command, "--features", "mpi"], cwd=ROOT, env=environment, check=True
    )
    folder = ROOT / os.environ.get("CARGO_TARGET_DIR", "target") / "doc" / "h2se"
    index = (folder / "index.html").read_text(encoding="utf-8")
    exports = re.findall(r'id="reexport\.\w+"><code>(.*?)</code>', index)
    return [*items(folder), *features(), *map(text, exports)]
