//! `quorate config check`.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Result, ensure};
use quorate_dsl::Json;
use quorate_model::{Dict, Object};
use serde::Serialize;

use super::main_file::ReadArgs;

#[derive(clap::Args)]
pub struct CheckArgs {
    /// The main config file
    file: PathBuf,
    #[command(flatten)]
    read: ReadArgs,
    /// Print each object as a line of JSON, with its type, name and attrs
    #[arg(long)]
    dump: bool,
}

impl CheckArgs {
    pub fn run(self) -> Result<()> {
        let host_name = nix::unistd::gethostname().unwrap_or_else(|_| "localhost".into());
        let (_, compiled) = self.read.capture(&self.file, Some(&host_name.to_string_lossy()))?;
        eprint!("{}", compiled.findings);
        ensure!(!compiled.findings.has_errors(), "the configuration is not valid");
        let show = if self.dump { dump } else { summarise };
        super::print(|output| show(&compiled.objects, output))
    }
}

fn dump(objects: &[Arc<Object>], output: &mut dyn Write) -> io::Result<()> {
    #[derive(Serialize)]
    struct Line<'a> {
        r#type: &'a str,
        name: &'a str,
        attrs: Json<&'a quorate_model::Data>,
    }
    for object in objects {
        let fields =
            object.kind().fields().iter().filter(|field| field.is_config() && !field.is_hidden());
        let attrs: Dict = fields.map(|field| (field.name, field.of(object))).collect();
        let line =
            Line { r#type: object.kind().name(), name: object.name(), attrs: Json(&attrs.into()) };
        serde_json::to_writer(&mut *output, &line)?;
        writeln!(output)?;
    }
    Ok(())
}

fn summarise(objects: &[Arc<Object>], output: &mut dyn Write) -> io::Result<()> {
    let mut counts = BTreeMap::new();
    objects.iter().for_each(|object| *counts.entry(object.kind()).or_insert(0) += 1);
    for (kind, count) in counts {
        writeln!(output, "{count:>8} {}", if count == 1 { kind.name() } else { kind.plural() })?;
    }
    writeln!(output, "The configuration is valid.")
}
