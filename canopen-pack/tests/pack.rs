//! The command, as a user runs it.

use std::{fs, process::Command};

use ed25519_dalek::{Signature, VerifyingKey};
use tempfile::TempDir;

/// The example of RFC 8410, section 10.3, and its public key from section 10.1. It is no secret.
const RFC_KEY: &str = "-----BEGIN PRIVATE KEY-----
MC4CAQAwBQYDK2VwBCIEINTuctv5E1hK1bbY8fdp+K06/nwoy/HU++CXqI9EdVhC
-----END PRIVATE KEY-----
";
const RFC_PUBLIC: [u8; 32] = *b"\x19\xBF\x44\x09\x69\x84\xCD\xFE\x85\x41\xBA\xC1\x67\xDC\x3B\x96\
                                \xC8\x50\x86\xAA\x30\xB6\xB6\xCB\x0C\x5C\x38\xAD\x70\x31\x66\xE1";
const PACK: &str = "pack firmware --key rfc.key -o image";

/// Vendor-ID 0, product code 5, the board, and version 9.
fn product() -> Vec<u8> {
    [&[0, 0, 0, 0, 5, 0, 0, 0], &b"board"[..], &[0; 27], &[9, 0, 0, 0]].concat()
}

fn label(public_key: &[u8]) -> Vec<u8> {
    [&b"canopen-label\0\0\x01"[..], &product(), public_key].concat()
}

/// An ELF file with `code` at 0x08020000, and four bytes of data that are loaded at `data_address`.
/// As with real linkers, the first segment includes the file's headers.
fn elf(code: &[u8], data_address: u32) -> Vec<u8> {
    let (start, length) = (52 + 2 * 32 + 4 * 40, code.len() as u32);
    let headers: [&[u32]; 7] = [
        &[0x464C_457F, 0x0001_0101, 0, 0, 0x0028_0002, 1, 0, 52, 116, 0, 0x20_0034, 0x28_0002, 4],
        &[1, 0, 0x0802_0000 - start, 0x0802_0000 - start, start + length, start + length, 5, 4],
        &[1, start + length, 0x2000_0000, data_address, 4, 100, 6, 4],
        &[0; 10],
        &[0, 1, 6, 0x0802_0000, start, length, 0, 0, 4, 0],
        &[0, 1, 3, 0x2000_0000, start + length, 4, 0, 0, 4, 0],
        &[0, 8, 3, 0x2000_0004, start + length + 4, 96, 0, 0, 4, 0],
    ];
    let headers = headers.concat().into_iter().flat_map(u32::to_le_bytes);
    headers.chain(code.iter().copied()).chain(*b"data").collect()
}

struct Folder(TempDir);

impl Folder {
    fn new() -> Self {
        let folder = Self(TempDir::new().unwrap());
        folder.write("rfc.key", RFC_KEY.as_bytes());
        folder.write("firmware", &elf(&label(&RFC_PUBLIC), 0x0802_0060));
        folder
    }

    fn write(&self, name: &str, bytes: &[u8]) {
        fs::write(self.0.path().join(name), bytes).unwrap();
    }

    fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.0.path().join(name)).unwrap()
    }

    fn run(&self, arguments: &str) -> Result<String, String> {
        let mut command = Command::new(env!("CARGO_BIN_EXE_canopen-pack"));
        let output = command.args(arguments.split(' ')).current_dir(&self.0).output().unwrap();
        let text = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        if output.status.success() { Ok(text) } else { Err(text) }
    }

    #[track_caller]
    fn refuses(&self, arguments: &str, reason: &str) {
        let error = self.run(arguments).unwrap_err();
        assert!(error.starts_with("error: ") && error.contains(reason), "{error}");
        assert!(!self.0.path().join("image").exists());
    }
}

#[test]
fn an_image_is_the_signed_header_and_what_the_file_loads() {
    let folder = Folder::new();
    let report = folder.run(PACK).unwrap();
    assert!(report.ends_with("product 0x5, board \"board\"; 100 bytes linked at 0x08020000\n"));
    let image = folder.read("image");
    assert_eq!(image[..52], [&b"COI\x01"[..], &product(), &[100, 0, 0, 0]].concat());
    assert_eq!(image[180..], [&label(&RFC_PUBLIC)[..], &[0xFF; 4], b"data"].concat());
    // From Python's hashlib.
    assert_eq!(image[52..60], 0x1CA7_3544_BD4A_701C_u64.to_be_bytes());
    let signature = Signature::from_slice(&image[116..180]).unwrap();
    VerifyingKey::from_bytes(&RFC_PUBLIC)
        .unwrap()
        .verify_strict(&image[..116], &signature)
        .unwrap();
}

#[test]
fn a_new_key_signs_the_firmware_that_trusts_it_and_is_never_replaced() {
    let folder = Folder::new();
    folder.run("key v1.0").unwrap();
    folder.run("key other").unwrap();
    let secret = folder.read("v1.0.key");
    assert_ne!(secret, folder.read("other.key"));
    folder.refuses("key v1.0", "v1.0.key exists");
    folder.refuses("key nowhere/new", "folder does not exist");
    folder.write("firmware", &elf(&label(&folder.read("v1.0.pub")), 0x0802_0060));
    folder.refuses("pack firmware --key v1.0.key -o v1.0.key", "is no image");
    folder.refuses(PACK, "--changes-key");
    folder.run(&format!("{PACK} --changes-key")).unwrap();
    folder.run("pack firmware --key v1.0.key -o image").unwrap();
    assert_eq!(folder.read("v1.0.key"), secret);
    #[cfg(unix)]
    {
        use std::os::unix::fs::PermissionsExt;
        let mode = fs::metadata(folder.0.path().join("v1.0.key")).unwrap().permissions().mode();
        assert_eq!(mode & 0o077, 0);
    }
}

#[test]
fn a_key_is_read_however_an_editor_saved_it() {
    let folder = Folder::new();
    let text = format!("\u{FEFF}An example, für alle.\r\n{}  \r\n", RFC_KEY.replace('\n', " \r\n"));
    let utf16: Vec<_> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [text.as_bytes(), &utf16, RFC_KEY.trim_end().as_bytes()] {
        folder.write("rfc.key", bytes);
        folder.run(PACK).unwrap();
    }
}

#[test]
fn wrong_files_are_refused_with_their_reason() {
    let good = elf(&label(&RFC_PUBLIC), 0x0802_0060);
    let two_labels = [label(&RFC_PUBLIC), label(&[1; 32])].concat();
    let cases: [(_, &[u8], _); 9] = [
        ("firmware", b":020000040802F0\n", "not a 32-bit ELF file"),
        ("firmware", &good[..good.len() - 10], "damaged"),
        ("firmware", &elf(&[1; 92], 0x0802_0060), "names no product"),
        ("firmware", &elf(&two_labels, 0x0802_0100), "labels that differ"),
        ("firmware", &elf(&label(&RFC_PUBLIC), 0x2000_0000), "to 0x20000004"),
        ("rfc.key", &RFC_PUBLIC, "not a secret key"),
        ("rfc.key", &RFC_KEY.replace("MC4C", "MC").into_bytes(), "damaged"),
        ("rfc.key", &RFC_KEY.replace("PRIVATE", "ENCRYPTED PRIVATE").into_bytes(), "encrypted"),
        ("rfc.key", &[b'\n'; 70_000], "more than 65536 bytes"),
    ];
    for (name, bytes, reason) in cases {
        let folder = Folder::new();
        folder.write(name, bytes);
        folder.refuses(PACK, &format!("{name}: "));
        folder.refuses(PACK, reason);
    }
}
