"""`valvectl eds check`, and its reader against python-canopen's."""

import struct
import subprocess

import canopen
from canopen.objectdictionary import ODVariable, datatypes
from harness import program

NODE_ID = 5


def check(path):
    command = [program("valvectl"), "eds", "check", path]
    return subprocess.run(command, capture_output=True, text=True)


def test_check_ends_with_the_counts_or_names_the_error(tmp_path):
    file = tmp_path / "device.eds"
    text = "[2000]\nParameterName=Gains\nObjectType=8\nCompactSubObj=3\nDataType=3\nAccessType=rw\n"
    file.write_text(text + "stray\n", encoding="utf-16")
    result = check(file)
    assert result.returncode == 0
    assert "line 7: warning: `stray`" in result.stdout
    assert result.stdout.splitlines()[-1] == "1 objects, 4 entries"

    file.write_text(text + "DataType=4\n")
    result = check(file)
    assert result.returncode == 1
    assert "line 7: error: DataType differs" in result.stdout

    result = check(tmp_path / "absent.eds")
    assert result.returncode == 1
    assert "absent.eds" in result.stderr


def test_check_warns_of_duplicate_names(tmp_path):
    file = tmp_path / "device.eds"
    section = "[{}]\nParameterName=Gain\nDataType=3\nAccessType=rw\n"
    file.write_text(section.format(2000) + section.format(2001))
    result = check(file)
    assert result.returncode == 0
    assert "line 6: warning: duplicate name: `2001` is called `Gain`, as `2000` is" in result.stdout


def meaning(text, data_type):
    """valvectl's text for a value, as python-canopen would hold it."""
    if text is None or data_type in (datatypes.VISIBLE_STRING, datatypes.UNICODE_STRING):
        return text
    if data_type in (datatypes.OCTET_STRING, datatypes.DOMAIN):
        return bytes.fromhex(text)
    if data_type in datatypes.FLOAT_TYPES:
        return float(text)
    return sum(int(term, 0) for term in text.replace("$NODEID", str(NODE_ID)).split("+"))


def theirs_in_type(value, variable):
    """python-canopen leaves a value as it is spelled. Returns None if its type cannot hold it."""
    if value is None or value in ("", b""):
        return None
    if isinstance(value, str):
        return value.strip('"')
    if variable.data_type in datatypes.SIGNED_TYPES and value >> (len(variable) - 1) == 1:
        return value - (1 << len(variable))
    try:
        variable.encode_raw(value)
    except (ValueError, TypeError, struct.error):
        return None
    return value


def differences(ours, variable):
    # For CompactSubObj it makes up a writable sub-index 0, and numbers no names.
    if variable.name == "Number of entries" and ours["name"] == "Highest sub-index supported":
        return
    if ours["name"] not in (variable.name, f"{variable.name}{variable.subindex}"):
        yield "name"
    stated = (ours["data_type"], ours["access"], ours["mappable"])
    if stated != (variable.data_type, variable.access_type, variable.pdo_mappable):
        yield "description"
    values = {"default": variable.default, "value": variable.value}
    # We warn of limits that are crossed, and of an INTEGER16's 32768 or 65535, which it wraps.
    crossed = None not in (variable.min, variable.max) and variable.max < variable.min
    wrapped = variable.data_type == datatypes.INTEGER16 and variable.max in (-32768, -1)
    if variable.data_type in datatypes.NUMBER_TYPES and not crossed and not wrapped:
        values |= {"low_limit": variable.min, "high_limit": variable.max}
    for key, value in values.items():
        # It drops what it cannot parse, such as a real limit, so only what it has is compared.
        theirs = theirs_in_type(value, variable)
        if theirs is not None and meaning(ours[key], ours["data_type"]) != theirs:
            yield key


def test_entries_are_what_python_canopen_reads(samples, entries):
    files, compared, differing = 0, 0, []
    for path in samples:
        ours = entries(path)
        try:
            dictionary = canopen.import_od(str(path), NODE_ID)
        except Exception:
            continue
        files += 1
        for index in (index for index in dictionary if index >= 0x1000):
            item = dictionary[index]
            for variable in [item] if isinstance(item, ODVariable) else item.subindices.values():
                entry = ours[index, variable.subindex]
                compared += 1
                differing += [(path.name, entry, key) for key in differences(entry, variable)]
    print(f"{compared} entries of {files} files compared")
    assert compared > 0
    assert differing == []
