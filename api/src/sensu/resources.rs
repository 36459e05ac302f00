//! The routes that the kinds of resource have in common.

use axum::Router;
use axum::response::Response;
use axum::routing::get;
use http::Method;
use quorate_model::sensu::catalogue::{self, Kind, Member, Mode};
use quorate_model::sensu::rbac::Verb;
use quorate_model::sensu::{Key, Refusal, Resource};
use quorate_model::{Str, World};

use super::listing::{Listed, Listing};
use super::request::{Request, parameters};
use super::{CORE, SECRETS, patch, reply, scripts};
use crate::{Api, Failure, Reading, now};

type Filter = Box<dyn Fn(&World, &dyn Resource) -> bool + Send>;

pub(super) fn routes() -> Router<Api> {
    let mut router = Router::new();
    for kind in catalogue::ALL {
        let plural = kind.plural;
        let base = if matches!(plural, "secrets" | "providers") { SECRETS } else { CORE };
        let (many, one) = match plural {
            // These two have their own ways to be written.
            "users" => (get(list), get(show)),
            "apikeys" => (get(list), get(show).patch(patch::patch).delete(delete)),
            "silenced" => (get(list).post(store), get(show).put(store).delete(delete)),
            "namespaces" => (
                get(list_namespaces).post(store),
                get(show_namespace).put(store).patch(patch::patch).delete(delete),
            ),
            _ => (get(list).post(store), get(show).put(store).patch(patch::patch).delete(delete)),
        };
        let mut collection = format!("{base}/{plural}");
        if kind.is_namespaced {
            router = router.route(&collection, get(list));
            collection = format!("{base}/namespaces/{{namespace}}/{plural}");
        }
        let name = if plural == "namespaces" { "namespace" } else { "name" };
        router = router.route(&format!("{collection}/{{{name}}}"), one).route(&collection, many);
    }
    for scope in ["", "/namespaces/{namespace}"] {
        for field in ["checks", "subscriptions"] {
            let path = format!("{CORE}{scope}/silenced/{field}/{{value}}");
            router = router.route(&path, get(list_silences));
        }
    }
    router
}

pub(super) fn kind_of(request: &Request) -> Result<&'static Kind, Failure> {
    Ok(Kind::named(&request.part(0)).ok_or(Refusal::NotFound)?)
}

async fn list(request: Request) -> Result<Response, Failure> {
    let mut types = Vec::new();
    if kind_of(&request)?.plural == catalogue::PROVIDERS.plural {
        let wanted = parameters(&request)?.into_iter().filter(|(name, _)| name == "types");
        types.extend(wanted.map(|(_, value)| Str::from(value)));
    }
    let filter = move |_: &World, it: &dyn Resource| {
        types.is_empty() || it.field("type").is_some_and(|own| types.contains(&own))
    };
    list_allowed(&request, Box::new(filter)).await
}

async fn list_silences(request: Request) -> Result<Response, Failure> {
    let field = if request.part(1) == "checks" { "check" } else { "subscription" };
    let wanted = request.part(2);
    let filter = move |_: &World, it: &dyn Resource| {
        it.field(field).is_some_and(|own| own == wanted || (own.is_empty() && wanted == "*"))
    };
    list_allowed(&request, Box::new(filter)).await
}

async fn list_namespaces(request: Request) -> Result<Response, Failure> {
    let Reading { world, caller } = request.call().read().await?;
    let principal = request.principal(&caller);
    let filter = move |world: &World, it: &dyn Resource| {
        principal.sees_namespace(world, &it.metadata().name)
    };
    answer_list(&request, &world, Box::new(filter)).await
}

async fn list_allowed(request: &Request, filter: Filter) -> Result<Response, Failure> {
    let action = request.action(Verb::List, kind_of(request)?.plural, Str::new());
    answer_list(request, &*request.read(&action).await?, filter).await
}

async fn answer_list(request: &Request, world: &World, keep: Filter) -> Result<Response, Failure> {
    let (kind, listing) = (kind_of(request)?, Listing::of(request)?);
    let (world, namespace) = (world.clone(), request.namespace().clone());
    let answer = move || {
        let first = match listing.after() {
            [namespace, name] => Some(Key::new(namespace, name)),
            _ => None,
        };
        let kept = kind.list(&world, &namespace, first, now()).filter(|it| keep(&world, &**it));
        let mut items = kept.map(|resource| Box::new(Member { kind, resource }) as Box<dyn Listed>);
        listing.page(&world, &mut items)
    };
    request.api().compute(answer).await
}

async fn show(request: Request) -> Result<Response, Failure> {
    let reading = request.call().read().await?;
    let action = request.action(Verb::Get, kind_of(&request)?.plural, request.part(1));
    request.authorize(&reading, &super::users::as_own(&request, &reading, action))?;
    answer_one(&request, &reading.world)
}

/// A login is enough.
async fn show_namespace(request: Request) -> Result<Response, Failure> {
    answer_one(&request, &request.call().read().await?.world)
}

fn answer_one(request: &Request, world: &World) -> Result<Response, Failure> {
    let resource = kind_of(request)?.find(world, &request.key(), now())?;
    Ok(reply::object(world, &resource.whole(), &resource.shown()))
}

/// POST to a collection, or PUT.
async fn store(request: Request) -> Result<Response, Failure> {
    let (kind, place) = (kind_of(&request)?, request.key());
    let (verb, mode) = match request.head().method {
        Method::POST => (Verb::Create, Mode::Create),
        _ => (Verb::Update, Mode::Replace),
    };
    let action = request.action(verb, kind.plural, place.name.clone());
    request.lead().await?;
    request.admit(&action).await?;
    let draft = kind.draft(request.json()?, &place)?;
    scripts::check(request.api(), draft.scripts()).await?;
    let stored = request.write(action, move |txn, by| draft.store(txn, by.name(), mode)).await?;
    Ok(match stored {
        Some(entity) if kind.plural == catalogue::ENTITIES.plural => reply::ok(&entity.shown()),
        _ => reply::created(),
    })
}

async fn delete(request: Request) -> Result<Response, Failure> {
    let (kind, key) = (kind_of(&request)?, request.key());
    let action = request.action(Verb::Delete, kind.plural, key.name.clone());
    request.write(action, move |txn, _| kind.delete(txn, &key)).await?;
    Ok(reply::deleted())
}
