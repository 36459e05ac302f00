//! `quorate describe`: all about one object.

use anyhow::{Context, Result};
use quorate_model::ObjectType;
use reqwest::Method;
use serde_json::{Value, json};

use super::objects::{self, Listed, STATUS_ATTRS, first_line, plain, state_name};
use super::table::painted;
use super::{Exit, Output, Table, get, print_json, printable, time};
use crate::client::{Client, ClientArgs, Results};

const HISTORY_LINES: &str = "10";
const LABEL_WIDTH: usize = 24;
const EXAMPLES: &str = "\
Examples:
  quorate describe web1
  quorate describe web1/http
  quorate describe checkcommand http";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct DescribeArgs {
    /// HOST, HOST/SERVICE, or a type and a name
    #[arg(value_name = "NAME", required = true, num_args = 1..=2)]
    words: Vec<String>,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    client: ClientArgs,
}

/// What belongs to a host or service.
#[derive(Default, serde::Serialize)]
struct Related {
    services: Vec<Listed>,
    comments: Vec<Listed>,
    downtimes: Vec<Listed>,
    history: Vec<Value>,
}

impl DescribeArgs {
    pub async fn run(self) -> Result<()> {
        let (kind, name) = match &self.words[..] {
            [kind, name] => {
                let kind = objects::parse_type(kind).map_err(|it| Exit::Usage.because(it))?;
                (kind, objects::full_name(kind, name))
            }
            words => objects::checkable(&words.concat()),
        };
        let client = self.client.connect()?;
        let mut found = objects::list(&client, kind, &objects::named(kind, &[name])).await?;
        let object = found.pop().context("the answer is empty")?;
        let related = if kind.is_checkable() {
            Related::of(&client, &object).await?
        } else {
            Related::default()
        };
        if self.output.is_json() {
            let mut document = serde_json::to_value(related)?;
            document["object"] = serde_json::to_value(object)?;
            return print_json(&document);
        }
        field(kind.name(), &object.name);
        if kind.is_checkable() {
            show_state(&object);
        }
        show_configuration(kind, &object);
        related.show(kind);
        Ok(())
    }
}

impl Related {
    async fn of(client: &Client, object: &Listed) -> Result<Self> {
        let (host, service) = object.name.split_once('!').unwrap_or((&object.name, ""));
        let names = json!({ "wanted_host": host, "wanted_service": service });
        let attached = |kind: ObjectType| {
            let noun = kind.name().to_lowercase();
            let filter =
                format!("{noun}.host_name == wanted_host && {noun}.service_name == wanted_service");
            json!({ "filter": filter, "filter_vars": names })
        };
        let list =
            async |kind, parameters| unless_denied(objects::list(client, kind, &parameters).await);
        let mut related = Self {
            comments: list(ObjectType::Comment, attached(ObjectType::Comment)).await?,
            downtimes: list(ObjectType::Downtime, attached(ObjectType::Downtime)).await?,
            ..Self::default()
        };
        let mut query = vec![("host", host), ("limit", HISTORY_LINES), ("type", "state")];
        if service.is_empty() {
            let filter = "service.host_name == wanted_host";
            let parameters =
                json!({ "filter": filter, "filter_vars": names, "attrs": STATUS_ATTRS });
            related.services = list(ObjectType::Service, parameters).await?;
        } else {
            query.push(("service", service));
        }
        let request = client.request(Method::GET, &["cluster", "history"]).query(&query);
        let history = client.json::<Results<Value>>(request).await;
        related.history = unless_denied(history.map(|page| page.results))?;
        Ok(related)
    }

    fn show(&self, kind: ObjectType) {
        for (kind, objects) in [
            (ObjectType::Service, &self.services),
            (ObjectType::Downtime, &self.downtimes),
            (ObjectType::Comment, &self.comments),
        ] {
            if !objects.is_empty() {
                print!("\n{}:\n{}", kind.plural(), get::table(kind, objects));
            }
        }
        let mut table = Table::new(&["TIME", "OF", "STATE", "OUTPUT"]).fitted();
        for change in &self.history {
            let state = state_name(change["service"].is_null(), &change["state"]);
            let is_soft = change["state_type"].as_f64() == Some(0.0);
            table.push(&[
                time::local(change["timestamp"].as_f64().unwrap_or_default()),
                change["service"].as_str().unwrap_or(kind.name()).into(),
                format!("{state}{}", if is_soft { " (soft)" } else { "" }),
                first_line(&change["output"]),
            ]);
        }
        if !self.history.is_empty() {
            print!("\nLatest state changes:\n{table}");
        }
    }
}

/// A user who may see the object, but not what belongs to it, still gets the rest.
fn unless_denied<T>(listed: Result<Vec<T>>) -> Result<Vec<T>> {
    listed
        .or_else(|error| if Exit::of(&error) == Exit::Denied { Ok(Vec::new()) } else { Err(error) })
}

fn show_state(object: &Listed) {
    let (result, since) = (&object.attrs["last_check_result"], object.number("last_state_change"));
    let (state, age, since) = (painted(object.state()), time::age(since), time::local(since));
    let since = if result.is_null() { String::new() } else { format!(" for {age}, since {since}") };
    println!("{:LABEL_WIDTH$}{state}{since}", "State:");
    field("Notes", &object.notes());
    field("Output", &plain(&result["output"]));
    field("Performance data", &plain(&result["performance_data"]));
    if !result.is_null() {
        let at = time::local(object.number("last_check"));
        field("Last check", &format!("{at} on {}", plain(&result["check_source"])));
    }
    field("Next check", &time::local(object.number("next_check")));
}

/// The attributes that differ from their defaults.
fn show_configuration(kind: ObjectType, object: &Listed) {
    field("Defined in", &format!("{} (package {})", get::source(object), object.text("package")));
    let templates = object.attrs["templates"].as_array().into_iter().flatten().skip(1);
    field("Imports", &templates.map(plain).collect::<Vec<_>>().join(", "));
    println!("\nConfiguration:");
    let is_told = |field: &&quorate_model::schema::Field| {
        field.is_config() && !field.has(quorate_model::schema::Flags::IDENTITY)
    };
    for declared in kind.fields().iter().filter(is_told) {
        let (name, value) = (declared.name, &object.attrs[declared.name]);
        let default =
            serde_json::to_value(quorate_dsl::Json(&declared.default)).unwrap_or_default();
        match value {
            Value::Object(entries) => {
                entries
                    .iter()
                    .for_each(|(key, value)| field(&format!("  {name}.{key}"), &plain(value)));
            }
            _ if plain(value) == plain(&default) => {}
            _ => field(&format!("  {name}"), &plain(value)),
        }
    }
}

/// Prints nothing for an empty value, and indents the further lines of a long one.
fn field(label: &str, value: &str) {
    let mut label = format!("{}: ", printable(label));
    for line in value.lines() {
        println!("{:LABEL_WIDTH$}{}", std::mem::take(&mut label), printable(line));
    }
}
