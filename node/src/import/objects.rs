//! Copies the objects that clients made, and what clients changed on any object.

use std::collections::{BTreeSet, HashSet};

use anyhow::Result;
use futures_util::{StreamExt, TryStreamExt, stream};
use quorate_model::{ObjectKey, ObjectType};
use reqwest::Method;
use serde::Serialize;
use serde_json::{Map, Value, json};

use super::requests::Asked;
use super::source::{self, Inventory, is_built_in};
use super::{Import, verdict};
use crate::cli::{self, Listed, progress};
use crate::client::Client;

const BATCH_OBJECTS: usize = 100;
const FILES_AT_ONCE: usize = 8;
const MADE: &str = "objects made through the API";
const MODIFIED: &str = "modified objects";
const IN_FILES: &str = "It comes from Icinga's own files, which its API does not serve. Deploy them \
                        with `quorate config apply`, and import again.";
const NEW_PASSWORD: &str =
    "Its password was changed at run time, and Icinga does not reveal the new one. Set it again.";

/// An element of `PUT /v1/objects`.
#[derive(Serialize)]
struct Item {
    r#type: String,
    name: String,
    templates: Vec<String>,
    attrs: Map<String, Value>,
}

/// Returns the objects that the cluster then has. In a dry run it would have those of the
/// `expected` packages too.
pub(super) async fn copy(
    import: &mut Import,
    inventory: &Inventory,
    expected: &HashSet<String>,
) -> Result<HashSet<ObjectKey>> {
    let is_configuration = |kind| !matches!(kind, ObjectType::Comment | ObjectType::Downtime);
    let objects: Vec<_> =
        inventory.objects.iter().filter(|(kind, _)| is_configuration(*kind)).collect();
    let (mut made, declared): (Vec<_>, Vec<_>) =
        objects.iter().copied().partition(|(_, it)| is_made(it));
    made.sort_by_key(|(kind, _)| turn(*kind));
    for user in inventory.of(ObjectType::ApiUser).filter(|user| has_new_password(user)) {
        import.report.leave(&user.r#type, &user.name, NEW_PASSWORD);
    }

    let bar = progress::items("Reading objects", made.len());
    let reads =
        bar.wrap_iter(made.iter()).map(|(_, it)| request_for(&import.icinga, it, inventory));
    let items: Vec<Item> = stream::iter(reads).buffered(FILES_AT_ONCE).try_collect().await?;
    bar.finish_and_clear();
    write(import, MADE, items).await?;

    let kinds: BTreeSet<ObjectType> = objects.iter().map(|(kind, _)| *kind).collect();
    let mut present = names_in(&import.quorate, kinds).await?;
    if import.dry_run {
        let is_coming = |it: &Listed| is_made(it) || expected.contains(&it.text("package"));
        let coming = objects.iter().filter(|(_, it)| is_coming(it));
        let coming: HashSet<_> = coming.map(|(kind, it)| ObjectKey::new(*kind, &it.name)).collect();
        // Apply rules would give a new host what they have given it in Icinga.
        let on_new =
            objects.iter().map(|(kind, it)| ObjectKey::new(*kind, &it.name)).filter(|key| {
                let owners = key.name.match_indices('!').map(|(end, _)| &key.name[..end]);
                let mut owners = owners.zip([ObjectType::Host, ObjectType::Service]);
                owners.any(|(name, kind)| coming.contains(&ObjectKey::new(kind, name)))
            });
        present.extend(on_new.collect::<Vec<_>>());
        present.extend(coming);
    }

    let mut changed = Vec::new();
    for (kind, object) in declared {
        if present.contains(&ObjectKey::new(*kind, &object.name)) {
            changed
                .extend(Some(item(object, Asked::default())).filter(|item| !item.attrs.is_empty()));
        } else if !is_part_of_icinga(*kind, object, inventory) {
            let reason = match object.text("package").as_str() {
                "_etc" => IN_FILES.to_owned(),
                package => format!("The cluster did not get it from the package {package}."),
            };
            import.report.leave(kind.name(), &object.name, reason);
        }
    }
    write(import, MODIFIED, changed).await?;
    Ok(present)
}

fn is_made(object: &Listed) -> bool {
    file_of(object).is_some()
}

/// Its file then holds a password that must not come back to life.
fn has_new_password(object: &Listed) -> bool {
    object.attrs["original_attributes"].get("password").is_some()
}

/// Its file, from the package on. What a rule adds to a new host has the rule's file.
fn file_of(object: &Listed) -> Option<&str> {
    let path = object.attrs["source_location"]["path"].as_str()?;
    let start = path.find("/packages/_api/").filter(|_| object.attrs["package"] == "_api")?;
    path[start..].strip_prefix("/packages/")
}

/// Icinga's own machinery, whose place the members take.
fn is_part_of_icinga(kind: ObjectType, object: &Listed, inventory: &Inventory) -> bool {
    let is_own_zone = |zone: &&Listed| Some(&zone.name) == inventory.own_zone.as_ref();
    let lists_it = |zone: &Listed| {
        zone.attrs["endpoints"].as_array().into_iter().flatten().any(|it| *it == object.name)
    };
    match kind {
        ObjectType::Zone => is_own_zone(&object),
        ObjectType::Endpoint => {
            inventory.of(ObjectType::Zone).find(is_own_zone).is_some_and(lists_it)
        }
        // What is compiled into it has no package.
        _ => is_built_in(kind.name()) || object.text("package").is_empty(),
    }
}

/// What others name goes first, so that most batches hold.
fn turn(kind: ObjectType) -> u8 {
    match kind {
        ObjectType::User => 1,
        ObjectType::Host => 2,
        ObjectType::Service => 3,
        _ if kind.parent_attributes().is_some() => 4,
        _ => 0,
    }
}

async fn request_for(icinga: &Client, object: &Listed, inventory: &Inventory) -> Result<Item> {
    let file = source::file(icinga, file_of(object).unwrap_or_default()).await?;
    let mut item = item(object, Asked::parse(&file));
    // Icinga adds its own zone, which here is that of the members.
    item.attrs
        .retain(|name, value| name != "zone" || value.as_str() != inventory.own_zone.as_deref());
    Ok(item)
}

/// The present values of what was asked for and of what has been modified since.
fn item(object: &Listed, asked: Asked) -> Item {
    let modified = object.attrs["original_attributes"].as_object().into_iter().flat_map(Map::keys);
    let paths: BTreeSet<&String> = asked.paths.iter().chain(modified).collect();
    let is_within_another = |path: &str| {
        path.match_indices('.').any(|(end, _)| paths.contains(&path[..end].to_owned()))
    };
    let mut attrs = Map::new();
    for path in paths.iter().filter(|path| **path != "version" && !is_within_another(path)) {
        let (name, keys) =
            path.split_once('.').map_or((path.as_str(), None), |(name, keys)| (name, Some(keys)));
        // A listing leaves out what is secret.
        if let Some(value) = object.attrs.get(name) {
            let keys = keys.into_iter().flat_map(|keys| keys.split('.'));
            attrs.insert(path.to_string(), keys.fold(value, |value, key| &value[key]).clone());
        }
    }
    let password = asked.password.filter(|_| !has_new_password(object));
    attrs.extend(password.map(|password| ("password".to_owned(), password.into())));
    Item {
        r#type: object.r#type.clone(),
        name: object.name.clone(),
        templates: asked.templates,
        attrs,
    }
}

/// A batch is all or nothing, so one that is refused is tried item by item.
async fn write(import: &mut Import, what: &'static str, items: Vec<Item>) -> Result<()> {
    let (count, mut refused) = (items.len(), Vec::new());
    if !import.dry_run {
        let bar = progress::items("Writing objects", count);
        let put = async |batch: &[Item]| {
            let request = import.quorate.request(Method::PUT, &["v1", "objects"]);
            verdict(&import.quorate, request.json(&json!({ "objects": batch }))).await
        };
        for batch in items.chunks(BATCH_OBJECTS) {
            if let Err(reason) = put(batch).await? {
                refused.extend(batch.iter().map(|item| (item, reason.clone())));
            }
            bar.inc(batch.len() as u64);
        }
        let mut before = usize::MAX;
        while refused.len() < before {
            before = refused.len();
            for (item, _) in std::mem::take(&mut refused) {
                refused.extend(
                    put(std::slice::from_ref(item)).await?.err().map(|reason| (item, reason)),
                );
            }
        }
    }
    import.report.count(what, count - refused.len());
    refused
        .into_iter()
        .for_each(|(item, reason)| import.report.leave(&item.r#type, &item.name, reason));
    Ok(())
}

async fn names_in(quorate: &Client, kinds: BTreeSet<ObjectType>) -> Result<HashSet<ObjectKey>> {
    let mut names = HashSet::new();
    for kind in kinds {
        let listed = cli::list(quorate, kind, &json!({ "attrs": ["name"] })).await?;
        names.extend(listed.into_iter().map(|object| ObjectKey::new(kind, object.name)));
    }
    Ok(names)
}
