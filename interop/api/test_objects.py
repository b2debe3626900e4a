"""Every entry in a released EDS or ESI is still there, with its type and at least its access."""

import configparser
import os
import re
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import pytest
from harness import program

FILES = [f"{name}.eds" for name in ("valve", "spool-valve", "amplifier", "pq-valve", "axis-valve")]
FILES += [f"{name}.xml" for name in ("valve", "spool-valve", "ethercat-valve")]
RIGHTS = {"const": {"read"}, "ro": {"read"}, "wo": {"write"}}


def rights(access):
    return RIGHTS.get(access, {"read", "write"})


def eds_entries(text):
    """The type of each entry, and what a master may do with it."""
    file = configparser.RawConfigParser()
    file.read_string(text)
    entries = {}
    for name, keys in file.items():
        if "DataType" in keys:
            access = keys["AccessType"]
            allowed = set(rights(access))
            if keys["PDOMapping"] == "1":
                one_way = {"rww": {"read"}, "rwr": {"write"}}.get(access, set())
                allowed |= {f"{right} by PDO" for right in allowed - one_way}
            entries[name] = (keys["DataType"], allowed)
    return entries


def esi_entries(text):
    dictionary = ElementTree.fromstring(text).find(".//Dictionary")
    types = {it.findtext("Name"): it for it in dictionary.find("DataTypes")}

    def allowed(item):
        directions = item.findtext("Flags/PdoMapping", "").upper()
        by_pdo = {{"R": "write by PDO", "T": "read by PDO"}[letter] for letter in directions}
        return rights(item.findtext("Flags/Access")) | by_pdo

    entries = {}
    for it in dictionary.find("Objects"):
        index = it.findtext("Index").removeprefix("#x")
        members = types[it.findtext("Type")].findall("SubItem")
        if not members:
            entries[index] = (it.findtext("Type"), allowed(it))
        for member in members:
            kind = member.findtext("Type")
            if member.find("SubIdx") is None:
                first, count = (int(n.text) for n in types[kind].find("ArrayInfo"))
                subs, kind = range(first, first + count), types[kind].findtext("BaseType")
            else:
                subs = [int(member.findtext("SubIdx"))]
            entries |= {f"{index}sub{sub:X}": (kind, allowed(member)) for sub in subs}
    return entries


def breaks(name, released, current):
    read = eds_entries if name.endswith(".eds") else esi_entries
    old, new = read(released), read(current)
    assert len(old) > 50
    found = []
    for place, (kind, allowed) in old.items():
        if place not in new:
            found.append(f"{place} is gone")
        elif new[place][0] != kind:
            found.append(f"{place} has another type")
        else:
            found += [f"{place} allows no {right}" for right in sorted(allowed - new[place][1])]
    return found


def released(name):
    if "RELEASE_DIR" not in os.environ:
        pytest.skip("RELEASE_DIR is not set: `.ci/run api` makes the release's files")
    return Path(os.environ["RELEASE_DIR"], name).read_text()


def current(name):
    device, suffix = name.split(".")
    command = [program("valve-node"), {"eds": "eds", "xml": "esi"}[suffix], "--device", device]
    return subprocess.check_output(command, text=True)


@pytest.mark.parametrize("name", FILES)
def test_a_device_keeps_its_entries(name):
    assert breaks(name, released(name), current(name)) == []


@pytest.mark.parametrize(
    "name, pattern, planted, finding",
    [
        ("valve.eds", r"\[6300sub1\]", "[6300sub9]", "6300sub1 is gone"),
        ("valve.eds", r"(\[6041\].*?DataType=)0x0006", r"\g<1>0x0007", "6041 has another type"),
        ("valve.eds", r"(\[6043\].*?AccessType=)\w+", r"\1ro", "6043 allows no write"),
        ("valve.eds", r"(\[6041\].*?PDOMapping=)1", r"\g<1>0", "6041 allows no read by PDO"),
        ("valve.xml", "#x6041<", "#x5FFF<", "6041 is gone"),
        ("valve.xml", r"(#x6041<.*?<Type>)UINT", r"\1UDINT", "6041 has another type"),
        ("valve.xml", r"(DT1C00ARR</Name>.*?<Elements>)4", r"\g<1>3", "1C00sub4 is gone"),
        ("valve.xml", r"(#x6043<.*?<Access[^>]*>)rw", r"\1ro", "6043 allows no write"),
    ],
)
def test_a_planted_break_is_found(name, pattern, planted, finding):
    broken = re.sub(pattern, planted, current(name), count=1, flags=re.DOTALL)
    assert finding in breaks(name, released(name), broken)
