//! The promises in a policy, from `cf-promises`' JSON.

use quorate_model::Str;
use quorate_model::cfengine::{Promise, canonify};
use serde::Deserialize;
use serde_json::Value;

/// These define data, and have no outcome.
const DEFINITIONS: [&str; 4] = ["classes", "defaults", "meta", "vars"];

#[derive(Default, Deserialize)]
struct Policy {
    bundles: Vec<Bundle>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Bundle {
    name: Str,
    namespace: Str,
    #[serde(default)]
    source_path: String,
    promise_types: Vec<Section>,
}

#[derive(Deserialize)]
struct Section {
    name: Str,
    contexts: Vec<Context>,
}

#[derive(Deserialize)]
struct Context {
    promises: Vec<Statement>,
}

#[derive(Deserialize)]
struct Statement {
    promiser: Str,
    #[serde(default)]
    promisee: Value,
    #[serde(default)]
    line: u32,
    attributes: Vec<Value>,
}

pub fn parse(json: &str) -> Vec<Promise> {
    if json.is_empty() {
        return Vec::new();
    }
    // Warnings may come before the document.
    let start = if json.starts_with('{') { 0 } else { json.find("\n{").unwrap_or_default() };
    let policy: Policy = serde_json::from_str(&json[start..]).unwrap_or_else(|error| {
        tracing::warn!(%error, "could not read the policy that cf-promises printed");
        Policy::default()
    });
    let mut promises = Vec::new();
    for bundle in &policy.bundles {
        for section in &bundle.promise_types {
            if !DEFINITIONS.contains(&section.name.as_str()) {
                let statements = section.contexts.iter().flat_map(|context| &context.promises);
                promises.extend(statements.map(|it| it.to_promise(bundle, &section.name)));
            }
        }
    }
    promises
}

impl Statement {
    fn to_promise(&self, bundle: &Bundle, kind: &Str) -> Promise {
        let file = bundle.source_path.rsplit('/').next().unwrap_or_default();
        // What the agent calls a promise that has no handle.
        let by_place = || canonify(format!("promise_{file}_{}", self.line).into());
        let promisees =
            self.promisee.as_array().map_or(std::slice::from_ref(&self.promisee), Vec::as_slice);
        Promise {
            namespace: bundle.namespace.clone(),
            bundle: bundle.name.clone(),
            handle: self.attribute("handle").unwrap_or_else(by_place),
            kind: kind.clone(),
            promiser: self.promiser.clone(),
            promisees: promisees.iter().filter_map(Value::as_str).map(Str::from).collect(),
            comment: self.attribute("comment").unwrap_or_default(),
        }
    }

    fn attribute(&self, name: &str) -> Option<Str> {
        let attribute = self.attributes.iter().find(|attribute| attribute["lval"] == name)?;
        attribute["rval"]["value"].as_str().map(Str::from)
    }
}
