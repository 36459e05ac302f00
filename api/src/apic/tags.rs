//! `/api/tag` and `/api/alias`.

use axum::response::Response;
use http::Method;
use quorate_model::Str;
use quorate_model::apic::tags::{self, Change};
use quorate_model::apic::{Classes, Error, Target};

use super::objects::{Address, read, unsupported, written};
use super::reply::Refusal;
use super::sessions::Session;

pub(super) async fn tag(method: Method, session: Session) -> Result<Response, Refusal> {
    let address = Address::of(&session, "/tag")?;
    let name = Str::from(&address.rest);
    match (&method, object(&address)) {
        (&Method::GET, Some(dn)) => list(&session, address, dn, "tagInst").await,
        (&Method::GET, None) => read(&session, address, &|_| Ok(Target::Tag(name.clone()))).await,
        (&Method::POST, Some(dn)) => {
            let removed = names(&address, "remove").map(Change::RemoveTag);
            let changes = removed.chain(names(&address, "add").map(Change::AddTag)).collect();
            change(&session, &address, dn, changes, "add=NAMES or remove=NAMES").await
        }
        (&Method::DELETE, None) => {
            let outcome = session
                .write(Vec::new(), move |txn, warden, _| {
                    tags::remove_everywhere(txn, warden, &name)
                })
                .await?;
            written(&session, &address, outcome).await
        }
        _ => Err(unsupported(&method)),
    }
}

pub(super) async fn alias(method: Method, session: Session) -> Result<Response, Refusal> {
    let address = Address::of(&session, "/alias")?;
    let name = Str::from(&address.rest);
    match (&method, object(&address)) {
        (&Method::GET, Some(dn)) => list(&session, address, dn, "tagAliasInst").await,
        (&Method::GET, None) => read(&session, address, &|_| Ok(Target::Alias(name.clone()))).await,
        (&Method::POST, Some(dn)) => {
            let changes = match (address.option("set"), address.option("clear")) {
                (Some(name), None) => vec![Change::SetAlias(name.into())],
                (None, Some("yes")) => vec![Change::ClearAlias],
                _ => Vec::new(),
            };
            change(&session, &address, dn, changes, "set=NAME or clear=yes").await
        }
        _ => Err(unsupported(&method)),
    }
}

/// The DN, if the path names an object and not a tag or alias.
fn object(address: &Address) -> Option<String> {
    address.rest.strip_prefix("mo/").map(str::to_owned)
}

fn names<'a>(address: &'a Address, option: &'a str) -> impl Iterator<Item = Str> + 'a {
    let lists = address.options.iter().filter(move |(name, _)| name == option);
    let names = lists.flat_map(|(_, list)| list.split(',')).map(str::trim);
    names.filter(|name| !name.is_empty()).map(Str::from)
}

/// The children of one class.
async fn list(
    session: &Session,
    mut address: Address,
    dn: String,
    class: &str,
) -> Result<Response, Refusal> {
    let fixed = [("query-target", "children"), ("target-subtree-class", class)];
    address.options.extend(fixed.map(|(name, value)| (name.to_owned(), value.to_owned())));
    read(session, address, &|classes: &Classes| Ok(Target::Mo(classes.parse_dn(&dn)?.0))).await
}

async fn change(
    session: &Session,
    address: &Address,
    dn: String,
    changes: Vec<Change>,
    usage: &str,
) -> Result<Response, Refusal> {
    if changes.is_empty() {
        return Err(Error::invalid(format!("The request needs {usage}")).into());
    }
    let outcome = session
        .write(Vec::new(), move |txn, warden, _| tags::change(txn, warden, &dn, &changes))
        .await?;
    written(session, address, outcome).await
}
