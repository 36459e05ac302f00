//! `/doc/html/`: the class reference, made from the classes in force. It needs no login.

use axum::response::{IntoResponse, Response};
use http::header::{CONTENT_SECURITY_POLICY, CONTENT_TYPE};
use quick_xml::escape::escape;
use quorate_model::apic::{Class, Classes, Prop, Role};

use crate::{Failure, Visit};

const STYLE: &str = ":root{color-scheme:light dark}\
    body{font:15px/1.5 system-ui,sans-serif;max-width:70em;margin:2em auto;padding:0 1em}\
    table{border-collapse:collapse;width:100%;margin:1em 0}\
    td,th{text-align:left;vertical-align:top;padding:.25em .6em;border-bottom:1px solid #8884}";

pub(super) async fn page(visit: Visit) -> Result<Response, Failure> {
    let world = visit.world().await?;
    let classes = Classes::of(&world);
    let (title, content) = match visit.segment(2)?.as_deref() {
        None | Some("index.html") => ("Classes".to_owned(), index(classes)),
        Some(page) => {
            let class = classes.find(page.trim_start_matches("MO-").trim_end_matches(".html"));
            let class = class.ok_or_else(|| Failure::not_found("There is no such class."))?;
            (format!("{}: {}", class.name, escape(class.label.as_str())), describe(classes, class))
        }
    };
    let page = format!(
        "<!doctype html><html lang=\"en\"><meta charset=\"utf-8\"><title>{title}</title>\
         <style>{STYLE}</style><a href=\"/doc/html/\">Quorate's management information model</a>\
         <h1>{title}</h1>{content}</html>"
    );
    let headers = [
        (CONTENT_TYPE, "text/html; charset=utf-8"),
        (CONTENT_SECURITY_POLICY, "default-src 'none'; style-src 'unsafe-inline'"),
    ];
    Ok((headers, page).into_response())
}

fn index(classes: &Classes) -> String {
    let mut all: Vec<&Class> = classes.iter().collect();
    all.sort_by(|own, other| own.name.cmp(&other.name));
    let cells = |class: &Class| {
        let label = escape(class.label.as_str());
        row("td", &[&link(&class.name), &label, nature(class), &rn_formats(class)])
    };
    let rows: String = all.into_iter().map(cells).collect();
    format!("<table>{}{rows}</table>", row("th", &["Name", "Label", "Kind", "RN"]))
}

fn describe(classes: &Classes, class: &Class) -> String {
    let related = |holds: &dyn Fn(&Class) -> bool| {
        let links = classes.iter().filter(|other| holds(other)).map(|other| link(&other.name));
        links.collect::<Vec<_>>().join(", ")
    };
    let is_other = |other: &Class| other.name != class.name;
    let relation = class.relation.as_ref().map(|it| {
        format!("{} names a {}. A missing one raises {}.", it.prop, link(&it.target), it.fault)
    });
    let facts = [
        ("Kind", nature(class).to_owned()),
        ("RN", rn_formats(class)),
        ("Parents", related(&|other| class.parents.contains(&other.name))),
        ("Children", related(&|other| class.may_contain(other))),
        ("Extends", related(&|other| is_other(other) && class.is_a(&other.name))),
        ("Extended by", related(&|other| is_other(other) && other.is_a(&class.name))),
        ("Relation", relation.unwrap_or_default()),
    ];
    let known = facts.iter().filter(|(_, text)| !text.is_empty());
    let facts: String = known.map(|(name, text)| row("td", &[name, text])).collect();
    let heading = row("th", &["Name", "Access", "Values", "Default"]);
    let props: String = class.props.iter().map(|prop| property(class, prop)).collect();
    format!("<table>{facts}</table><h2>Properties</h2><table>{heading}{props}</table>")
}

fn property(class: &Class, prop: &Prop) -> String {
    let access = match prop.role {
        _ if class.is_naming(&prop.name) => "naming",
        Role::Config => "configurable",
        Role::State => "read-only",
        Role::Secret | Role::Transient => "write-only",
    };
    row("td", &[&prop.name, access, &escape(prop.kind.to_string()), &escape(prop.default.as_str())])
}

fn nature(class: &Class) -> &'static str {
    match class {
        Class { is_abstract: true, .. } => "abstract",
        Class { is_read_only: true, .. } => "read-only",
        Class { is_automatic: true, .. } => "configurable, created with its parent",
        _ => "configurable",
    }
}

fn rn_formats(class: &Class) -> String {
    let formats: Vec<String> = class.rn_formats.iter().map(ToString::to_string).collect();
    escape(formats.join(" or ")).into_owned()
}

/// A class's name is letters and digits.
fn link(class: &str) -> String {
    format!("<a href=\"/doc/html/MO-{class}.html\">{class}</a>")
}

/// The cells are HTML already.
fn row(tag: &str, cells: &[&str]) -> String {
    format!("<tr><{tag}>{}</{tag}></tr>", cells.join(&format!("</{tag}><{tag}>")))
}
