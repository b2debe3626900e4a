//! `eds check` and `eds to-rust`

mod to_rust;

use std::{
    fmt,
    path::{Path, PathBuf},
};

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
            let mut warnings = [eds.warnings(), eds.duplicate_names()].concat();
            warnings.sort_by_key(|warning| warning.line());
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
    // One entry at a time, since a tree of them all takes several times the memory of the file.
    output::print(fmt::from_fn(|f| {
        let findings = json!(records);
        write!(f, r#"{{"usable":true,"findings":{findings},"objects":{objects},"entries":["#)?;
        for (number, entry) in eds.entries().enumerate() {
            write!(f, "{}{}", if number == 0 { "" } else { "," }, entry_json(&eds, entry))?;
        }
        f.write_str("]}")
    }))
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
