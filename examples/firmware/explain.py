#!/usr/bin/env python3
"""explain.py IMAGE [TRACE]: what an image's flash, or the instructions of QEMU's trace, go to.

Each function is followed by those that were inlined into it. `measure --explain` runs this.
"""

import os
import re
import shutil
import signal
import subprocess
import sys
from collections import Counter
from collections.abc import Iterator

Chain = tuple[str, ...]
# Parts of the whole that are smaller than this percentage are left out.
SMALLEST = float(os.environ.get("SMALLEST", "1"))


def tool(name: str, *arguments: str, text: str = "") -> list[str]:
    """Runs LLVM's version of a tool if there is one, or else that of binutils."""
    command = [shutil.which(f"llvm-{name}") or name, *arguments]
    done = subprocess.run(command, input=text, text=True, capture_output=True, check=True)
    return done.stdout.splitlines()


def executed(trace: str) -> Counter[int]:
    """How often the instruction at each address ran."""
    counts: Counter[int] = Counter()
    address = 0
    with open(trace) as lines:
        for line in lines:
            if line.startswith("Trace"):
                address = int(line.split("/")[1], 16)
                counts[address] += 1
            elif "rewound" in line and f"{address:08x}" in line:
                counts[address] -= 1
    return counts


def sections(image: str) -> dict[str, range]:
    rows = (line.split() for line in tool("size", "-A", "-d", image))
    return {
        row[0]: range(int(row[2]), int(row[2]) + int(row[1]))
        for row in rows
        if len(row) == 3 and row[0] in (".vector_table", ".text", ".rodata", ".data")
    }


def chains(image: str, addresses: Counter[int]) -> Iterator[tuple[Chain, int]]:
    """For each address, its function and the inlined calls that lead to it, and its count."""
    lines = tool("addr2line", "-afiC", "-e", image, text="".join(f"{a:#x}\n" for a in addresses))
    for entry in re.split(r"^0x", "\n".join(lines), flags=re.MULTILINE)[1:]:
        address, *frames = entry.strip().splitlines()
        names = (
            f"{readable(name)}  {os.path.basename(place).split(':')[0]}"
            for name, place in zip(frames[::2], frames[1::2], strict=True)
        )
        yield tuple(names)[::-1], addresses[int(address, 16)]


def readable(name: str) -> str:
    for escape, character in {"$LT$": "<", "$GT$": ">", "$u20$": " ", "..": "::"}.items():
        name = name.replace(escape, character)
    return re.sub(r"\b[a-z_0-9]+::(?=[a-zA-Z_]\w*(::|[<>, ]))|::h[0-9a-f]{16}$", "", name)[:90]


def show(weights: list[tuple[Chain, int]], least: float, depth: int = 0) -> None:
    totals: Counter[str] = Counter()
    for chain, weight in weights:
        if len(chain) > depth:
            totals[chain[depth]] += weight
    for name, total in totals.most_common():
        if total >= (least if depth else least / 4):
            print(f"{total:8} {'  ' * depth}{name}")
            show([it for it in weights if it[0][depth : depth + 1] == (name,)], least, depth + 1)


def main(image: str, trace: str | None = None) -> None:
    if trace:
        addresses = executed(trace)
    else:
        parts = sections(image)
        for name, part in parts.items():
            print(f"{len(part):8} {name}")
        addresses = Counter(dict.fromkeys(parts[".text"][::2], 2))
    print(f"{addresses.total():8} {'instructions' if trace else 'bytes of code'}, of which")
    show(list(chains(image, addresses)), addresses.total() * SMALLEST / 100)


if __name__ == "__main__":
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    main(*sys.argv[1:])
