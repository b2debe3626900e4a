//! `eds check` and `eds to-rust`

mod to_rust;

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use canopen_host::eds::{Eds, EdsError, Entry, Setting};
use serde_json::json;

use crate::{
    commands::backup,
    exit::{self, Exit},
    output,
    session::Session,
};

#[derive(clap::Subcommand)]
pub(crate) enum EdsCommand {
    /// List the slips and errors in an EDS or DCF; the exit code is 0 if it is usable
    Check {
        /// The EDS or DCF
        file: PathBuf,
    },
    /// Print annotated structs that declare the same dictionary
    ToRust {
        /// The EDS or DCF
        file: PathBuf,
        /// Mount the library's PDOs, heartbeat and EMCY in place of the objects 0x1000 to 0x1FFF
        #[arg(long)]
        services: bool,
    },
}

impl EdsCommand {
    pub(crate) fn run(self, session: &Session) -> Result<()> {
        match self {
            Self::Check { file } => check(session, &file),
            Self::ToRust { file, services } => {
                let source = to_rust::generate(&backup::read_file(&file)?, services);
                source.notes.iter().for_each(output::warn);
                let code = source.code.trim_end();
                session.print(code, json!({"code": code, "notes": source.notes}))
            }
        }
    }
}

fn check(session: &Session, path: &Path) -> Result<()> {
    let (eds, findings) = match Eds::read(path) {
        Ok(eds) => {
            let warnings = eds.warnings().to_vec();
            (Some(eds), warnings)
        }
        Err(EdsError::Invalid(findings)) => (None, findings),
        Err(error) => return Err(error).context(path.display().to_string()),
    };
    let lines: String = findings.iter().map(|finding| format!("{finding}\n")).collect();
    let records: Vec<_> = (findings.iter())
        .map(|f| json!({"line": f.line(), "is_error": f.is_error(), "message": f.message()}))
        .collect();
    let Some(eds) = eds else {
        let errors = findings.iter().filter(|finding| finding.is_error()).count();
        let plural = if errors == 1 { "" } else { "s" };
        session.print(
            format_args!("{lines}not usable: {errors} error{plural}"),
            json!({"usable": false, "findings": records}),
        )?;
        return Err(exit::quietly(Exit::Failed as u8));
    };
    let objects = eds.objects().len();
    if !session.json {
        return output::print(format_args!(
            "{lines}{objects} objects, {} entries",
            eds.entries().count()
        ));
    }
    let entries: Vec<_> = eds.entries().map(|entry| entry_json(&eds, entry)).collect();
    output::print(
        json!({"usable": true, "findings": records, "objects": objects, "entries": entries}),
    )
}

fn entry_json(eds: &Eds, entry: &Entry) -> serde_json::Value {
    let text = |setting: Option<&Setting>| setting.map(Setting::to_string);
    let object = eds.object(entry.index());
    json!({
        "index": entry.index(), "sub": entry.sub_index(), "name": entry.name(),
        "object": object.map(|object| object.name()),
        "object_type": object.map(|object| object.object_type() as u8),
        "data_type": entry.data_type().code(), "access": entry.access().to_string(),
        "mappable": entry.is_mappable(), "unit": entry.unit(), "default": text(entry.default_value()),
        "low_limit": text(entry.low_limit()), "high_limit": text(entry.high_limit()),
        "value": text(entry.value()),
    })
}
