//! Key files. The secret one is PKCS #8 in PEM, as OpenSSL writes it; the public one is 32 bytes.

use std::path::Path;

use anyhow::{Context, Result, anyhow, ensure};
use ed25519_dalek::{
    SigningKey,
    pkcs8::{DecodePrivateKey, EncodePrivateKey, KeypairBytes, spki::der::pem::LineEnding},
};

use crate::files;

const MAX_FILE_LEN: u64 = 64 << 10;
const BEGIN: &str = "-----BEGIN PRIVATE KEY-----";
const END: &str = "-----END PRIVATE KEY-----";

pub(crate) fn make(name: &Path) -> Result<String> {
    ensure!(name.file_name().is_some(), "{} names no file", name.display());
    let [secret, public] = ["key", "pub"].map(|ending| name.with_added_extension(ending));
    for path in [&secret, &public] {
        ensure!(!path.exists(), "{} exists, and a key is never replaced", path.display());
    }
    let mut secret_key = [0; 32];
    getrandom::fill(&mut secret_key).map_err(|error| anyhow!("no random numbers: {error}"))?;
    let public_key = SigningKey::from_bytes(&secret_key).verifying_key();
    // OpenSSL 3.0 reads only the form without the public key.
    let pem = KeypairBytes { secret_key, public_key: None }.to_pkcs8_pem(LineEnding::LF)?;
    // The secret goes first: a public key without it would lock devices for good.
    for (path, bytes) in [(&secret, pem.as_bytes()), (&public, public_key.as_bytes())] {
        let write =
            || anyhow::Ok(files::prepare(path, bytes, path == &secret)?.persist_noclobber(path)?);
        write().with_context(|| path.display().to_string())?;
    }
    Ok(format!(
        "keep {} secret, and build {} into the firmware",
        secret.display(),
        public.display()
    ))
}

pub(crate) fn read(path: &Path) -> Result<SigningKey> {
    // PEM is ASCII, so this reads UTF-16 and byte order marks too.
    let bytes = files::read(path, MAX_FILE_LEN)?;
    let text: String = bytes.into_iter().filter(u8::is_ascii_graphic).map(char::from).collect();
    let [begin, end] = [BEGIN, END].map(|line| line.replace(' ', ""));
    ensure!(
        !text.contains("BEGINENCRYPTED"),
        "the key is encrypted: decrypt it with `openssl pkey`"
    );
    let body = text.split_once(&begin).and_then(|(_, rest)| rest.split_once(&end));
    let (base64, _) = body.context("not a secret key: give the .key file")?;
    SigningKey::from_pkcs8_pem(&format!("{BEGIN}\n{}\n{END}\n", wrap(base64)))
        .map_err(|_| anyhow!("the key is damaged, or not an Ed25519 key"))
}

/// In the lines of 64 characters that PEM asks for.
fn wrap(base64: &str) -> String {
    base64.as_bytes().chunks(64).map(String::from_utf8_lossy).collect::<Vec<_>>().join("\n")
}
