"""The code from `valvectl eds to-rust` compiles, and its EDS describes the same entries."""

import os
import random
import re
import shutil
import subprocess
from pathlib import Path

import canopen
import pytest
from harness import ROOT, program

MANIFEST = f"""
[package]
name = "to-rust"
edition = "2024"

[dependencies]
canopen-core.path = "{ROOT / "canopen-core"}"

[profile.dev]
debug = false

[profile.dev.package."*"]
debug = false

[workspace]
"""


def compile_and_write_eds(paths, folder, *options):
    """Builds one program from all the files. Returns each one's new EDS, and the changes noted."""
    (folder / "src").mkdir()
    (folder / "Cargo.toml").write_text(MANIFEST)
    shutil.copy(ROOT / "Cargo.lock", folder)
    modules, calls, results = "#![deny(warnings)]\n", "", []
    for number, path in enumerate(paths):
        command = [program("valvectl"), "eds", "to-rust", *options, path]
        made = subprocess.run(command, check=True, capture_output=True, text=True)
        (folder / f"src/file{number}.rs").write_text(made.stdout)
        modules += f"pub mod file{number};\n"
        eds = f"canopen_core::Eds::<file{number}::Dictionary>::new().to_string()"
        calls += f'std::fs::write("{number}.eds", {eds}).unwrap();\n'
        results.append((folder / f"{number}.eds", made.stderr))
    (folder / "src/main.rs").write_text(f"{modules}fn main() {{\n{calls}}}\n")
    target = os.environ.get("CARGO_TARGET_DIR", ROOT / "target")
    subprocess.run(["cargo", "run", "-q", "--target-dir", target], cwd=folder, check=True)
    return results


def unnumbered(name):
    return re.sub(r"\d+(st|nd|rd|th)?|[ _#]", "", name)


def differences(old, new, elements):
    """The keys in which an entry has changed its meaning."""
    # Without a mapping, rwr and rww say nothing that rw does not.
    access = old["access"] if old["mappable"] else re.sub("rw.", "rw", old["access"])
    expected = old | {"access": access, "value": None}
    # One value is a VAR, whatever its type.
    expected["object_type"] = max(old["object_type"], 7)
    if old["sub"] == 0 and old["object_type"] > 7 and new["access"] in ("ro", "const"):
        # The derive supplies a constant count itself, and a count that changes needs no limits.
        expected |= {key: new[key] for key in ("name", "low_limit", "high_limit")}
    if elements > 1 and unnumbered(new["name"]) in map(unnumbered, (old["name"], old["object"])):
        expected["name"] = new["name"]
    for key, value in expected.items():
        # The derive gives every parameter a default, and every range both ends.
        is_filled_in = value is None and key in ("default", "low_limit", "high_limit")
        if new[key] != value and not is_filled_in:
            yield key


def check(paths, folder, entries):
    differing, noted = [], []
    for path, (written, notes) in zip(paths, compile_and_write_eds(paths, folder), strict=True):
        old, new = entries(path), entries(written)
        assert list(old) == list(new), path.name
        for (index, sub), entry in old.items():
            elements = sum((index, other) in old for other in range(3))
            for key in differences(entry, new[index, sub], elements):
                is_noted = f"0x{index:04X}:{sub:02X}: the" in notes
                is_noted &= key in ("default", "low_limit", "high_limit")
                (noted if is_noted else differing).append(
                    (path.name, hex(index), sub, key, entry[key], new[index, sub][key])
                )
        indices = {index for index in canopen.import_od(str(written), 1) if index >= 0x1000}
        assert indices == {index for index, _ in old}
    assert differing == []
    return noted


def test_awkward_names_and_values(tmp_path, entries):
    noted = check([Path(__file__).with_name("awkward.eds")], tmp_path, entries)
    assert noted == [("awkward.eds", "0x2007", 0, "default", "0", "3")]


def test_every_sample(samples, tmp_path, entries):
    print("changed, with a note:", check(samples, tmp_path, entries))


def test_services_take_over_identity_and_pdos(samples, tmp_path, entries):
    # The large files would only add compile time.
    paths = [path for path in samples if path.stat().st_size < 50_000]
    mapped = 0
    made = compile_and_write_eds(paths, tmp_path, "--services")
    for path, (written, notes) in zip(paths, made, strict=True):
        old, new = entries(path), entries(written)
        assert [at for at in old if at[0] >= 0x2000] == [at for at in new if at[0] >= 0x2000]
        left_out = {index for index, _ in old} - {index for index, _ in new}
        assert all(f"0x{index:04X}" in notes for index in left_out)
        for (index, sub), entry in old.items():
            is_slot = index & 0xFA00 == 0x1A00 or index & 0xFE00 == 0x1600
            count = int(old[index, 0]["default"] or 0) if is_slot else 0
            is_used = 0 < sub <= count and f"0x{index:04X}" not in notes
            is_identity = index in (0x1000, 0x1008, 0x1017) or (index == 0x1018 and 0 < sub < 4)
            if entry["default"] is not None and (is_used or is_identity):
                assert new[index, sub]["default"] == entry["default"], (path.name, index, sub)
                mapped += is_used
    assert mapped > 0


def senseless_eds(seed):
    """Objects of any shape, whose keys are picked with no regard for each other."""
    pick = random.Random(seed).choice
    values = ["", "0", "1", "2", "-1", "255", "1.5", "0x60400010", "$NODEID+0x180", "abc", "00FF"]

    def keys():
        return (
            f"ParameterName={pick(['Limit 1', 'Limit 2', 'Count', 'fn', '', 'New', '温'])}\n"
            f"DataType={pick([5, 5, 6, 7, 7, *range(0x1C), 0x20])}\n"
            f"AccessType={pick(['ro', 'wo', 'rw', 'rw', 'rwr', 'rww', 'const', ''])}\n"
            f"PDOMapping={pick('001')}\nDefaultValue={pick(values)}\n"
            f"{pick(['', '', 'LowLimit=', 'HighLimit='])}{pick(values)}\n"
            f"Unit={pick(['', '', 'ms', 'bar', '1/furlong'])}\n"
        )

    text = ""
    communication = [0x1000, 0x1001, 0x1008, 0x1017, 0x1018, 0x1400, 0x1600, 0x1800, 0x1A00]
    for index in [*communication, *range(0x2000, 0x2080), 0x6040]:
        subs = pick([[], [0], [0, 1], [1, 2], *[range(5)] * 3, [0, 2, 0xFE, 0xFF]])
        text += f"[{index:X}]\nObjectType={pick('68889') if subs else pick('257')}\n"
        text += "" if subs else keys()
        element, is_uniform = keys(), pick([True, True, False])
        for sub in subs:
            text += f"[{index:X}sub{sub:X}]\n{element if sub and is_uniform else keys()}"
    return text


@pytest.mark.parametrize("options", [[], ["--services"]])
def test_the_code_for_senseless_files_compiles(options, tmp_path):
    paths = [tmp_path / f"senseless{seed}.eds" for seed in range(3)]
    for seed, path in enumerate(paths):
        path.write_text(senseless_eds(seed + 10 * len(options)))
    for written, _ in compile_and_write_eds(paths, tmp_path, *options):
        assert written.read_text().count("DataType=") > 100
