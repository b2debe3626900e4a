//! Makes signing keys, and packs firmware into the images that `canopen-update` takes.

#![forbid(unsafe_code)]

mod elf;
mod files;
mod key;

use std::{
    io::{self, Write},
    path::{Path, PathBuf},
    process::ExitCode,
};

use anyhow::{Context, Result, bail, ensure};
use canopen_update::Label;
use clap::Parser;
use ed25519_dalek::Signer;

/// Makes signing keys, and packs firmware into signed images
#[derive(Parser)]
#[command(version)]
enum Command {
    /// Make a key pair: NAME.key to keep secret, and NAME.pub to build into the firmware
    Key {
        /// The path of both files, without their ending
        name: PathBuf,
    },
    /// Sign a firmware and write its image
    Pack {
        /// The linked firmware, a 32-bit ELF file with a `canopen_update::Label` in it
        firmware: PathBuf,
        /// The secret key that the devices trust
        #[arg(long)]
        key: PathBuf,
        /// The image to write
        #[arg(short, long)]
        output: PathBuf,
        /// The firmware trusts another key than this one, and that is meant
        #[arg(long)]
        changes_key: bool,
    },
}

fn main() -> ExitCode {
    let result = match Command::parse() {
        Command::Key { name } => key::make(&name),
        Command::Pack { firmware, key, output, changes_key } => {
            pack(&firmware, &key, &output, changes_key)
        }
    };
    // The work is done or not, whether or not anybody still reads about it.
    match result {
        Ok(report) => {
            _ = writeln!(io::stdout(), "{report}");
            ExitCode::SUCCESS
        }
        Err(error) => {
            _ = writeln!(io::stderr(), "error: {error:#}");
            ExitCode::FAILURE
        }
    }
}

fn pack(firmware: &Path, key_file: &Path, output: &Path, changes_key: bool) -> Result<String> {
    let key = key::read(key_file).with_context(|| key_file.display().to_string())?;
    let read_firmware = || {
        let program = elf::Program::parse(&files::read(firmware, elf::MAX_FILE_LEN)?)?;
        label_of(&program.bytes).map(|label| (program, label))
    };
    let (program, label) = read_firmware().with_context(|| firmware.display().to_string())?;
    ensure!(
        changes_key || label.public_key() == key.verifying_key().as_bytes(),
        "{} trusts another key than {}: sign with that one, or give --changes-key if devices are to \
         move to it",
        firmware.display(),
        key_file.display()
    );
    let header = label.image_header(&program.bytes, |bytes| key.sign(bytes).to_bytes());
    let image = [&header.context("the program is too long")?[..], &program.bytes].concat();
    files::replace_image(output, &image).with_context(|| output.display().to_string())?;
    Ok(format!(
        "{}: version {:#010X} for vendor {:#X}, product {:#X}, board {:?}; {} bytes linked at {:#010X}",
        output.display(),
        label.version(),
        label.vendor_id(),
        label.product_code(),
        label.board(),
        program.bytes.len(),
        program.address
    ))
}

fn label_of(program: &[u8]) -> Result<Label> {
    let mut labels = Label::find_all(program);
    let Some(label) = labels.next() else {
        bail!("it names no product: give a static `Label` to `Updater::new`");
    };
    ensure!(labels.all(|other| other == label), "it has labels that differ");
    Ok(label)
}
