//! `quorate get`: objects of one type.

use anyhow::Result;
use quorate_model::ObjectType;
use serde_json::json;

use super::objects::{self, Listed, STATUS_ATTRS, first_line, plain, typed_name};
use super::{Output, Table, print_json, time};
use crate::client::ClientArgs;

const EXAMPLES: &str = "\
Examples:
  quorate get hosts
  quorate get services web1/http web2/http -o json
  quorate get services --filter 'host.vars.os == \"Linux\" && service.state != 0'
  quorate get hosts --columns address,vars.os";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct GetArgs {
    /// Such as hosts, services, downtimes, comments or hostgroups
    #[arg(value_name = "TYPE", value_parser = objects::parse_type)]
    kind: ObjectType,
    /// Only these; a service is HOST/SERVICE
    #[arg(value_name = "NAME", conflicts_with = "filter")]
    names: Vec<String>,
    /// Only those for which this expression holds
    #[arg(short, long, value_name = "EXPRESSION")]
    filter: Option<String>,
    /// Show these attributes
    #[arg(short, long, value_name = "ATTRIBUTE", value_delimiter = ',')]
    columns: Vec<String>,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    client: ClientArgs,
}

impl GetArgs {
    pub async fn run(self) -> Result<()> {
        let kind = self.kind;
        let names: Vec<_> = self.names.iter().map(|name| objects::full_name(kind, name)).collect();
        let mut parameters = match &self.filter {
            Some(filter) => json!({ "filter": filter }),
            None if names.is_empty() => json!({}),
            None => objects::named(kind, &names),
        };
        if !self.columns.is_empty() {
            let attrs = self.columns.iter().filter_map(|path| path.split('.').next());
            parameters["attrs"] = attrs.collect();
        } else if kind.is_checkable() && !self.output.is_json() {
            parameters["attrs"] = STATUS_ATTRS.into_iter().collect();
        }
        let found = objects::list(&self.client.connect()?, kind, &parameters).await?;
        if self.output.is_json() {
            return print_json(&found);
        }
        if found.is_empty() {
            eprintln!("No {} found.", kind.plural().to_lowercase());
        } else if self.columns.is_empty() {
            print!("{}", table(kind, &found));
        } else {
            print!("{}", chosen_columns(&self.columns, &found));
        }
        Ok(())
    }
}

/// The usual columns for a type.
pub fn table(kind: ObjectType, objects: &[Listed]) -> Table {
    type Row = fn(&Listed) -> Vec<String>;
    let (heading, row): (&[&str], Row) = match kind {
        ObjectType::Host | ObjectType::Service => (&Listed::STATUS_HEADING, Listed::status),
        ObjectType::Downtime => (&["ON", "ID", "START", "END", "AUTHOR", "COMMENT"], |it| {
            let time = |name| time::local(it.number(name));
            let comment = first_line(&it.attrs["comment"]);
            let (owner, id) = (owner(it), it.text("legacy_id"));
            vec![owner, id, time("start_time"), time("end_time"), it.text("author"), comment]
        }),
        ObjectType::Comment => (&["ON", "ID", "TIME", "AUTHOR", "TEXT"], |it| {
            let (time, text) =
                (time::local(it.number("entry_time")), first_line(&it.attrs["text"]));
            vec![owner(it), it.text("legacy_id"), time, it.text("author"), text]
        }),
        _ => (&["NAME", "PACKAGE", "DEFINED IN"], |it| {
            vec![it.name.clone(), it.text("package"), source(it)]
        }),
    };
    let mut table = Table::new(heading).fitted();
    objects.iter().for_each(|object| table.push(&row(object)));
    table
}

fn chosen_columns(paths: &[String], objects: &[Listed]) -> Table {
    let heading = paths.iter().map(|path| path.to_uppercase());
    let mut table = Table::new(&["NAME".to_owned()].into_iter().chain(heading).collect::<Vec<_>>());
    for object in objects {
        let at =
            |path: &String| plain(path.split('.').fold(&object.attrs, |value, key| &value[key]));
        let name =
            if object.r#type == "Service" { typed_name(&object.name) } else { object.name.clone() };
        table.push(&[name].into_iter().chain(paths.iter().map(at)).collect::<Vec<_>>());
    }
    table
}

fn owner(annotation: &Listed) -> String {
    typed_name(annotation.name.rsplit_once('!').map_or("", |(owner, _)| owner))
}

/// The file and line that declare an object.
pub fn source(object: &Listed) -> String {
    let location = &object.attrs["source_location"];
    match plain(&location["path"]) {
        path if path.is_empty() || object.attrs["package"] == "_api" => "the API".into(),
        path => format!("{path}:{}", plain(&location["first_line"])),
    }
}
