use serde_json::{Value, json};

use super::*;
use crate::ObjectType;
use crate::compile::testing::Site;

const SITE: &str = r#"
    object Host "web" { import "plain"; vars.cores = 4 }
    object Service "http" { import "plain"; host_name = "web"; check_period = "mornings" }
    object TimePeriod "mornings" { ranges["day 1 - 31"] = "06:00-12:00" }
    object ApiUser "ann" { password = "secret" }
    object Zone "top" { }
    object Zone "middle" { parent = "top" }
    object Zone "leaf" { parent = "middle" }
"#;

/// 08:00 in UTC.
const MORNING: Timestamp = Timestamp(1_800_000_000_000_000);

fn shown(site: &Site, kind: ObjectType, name: &str, selection: &Selection) -> Value {
    let object = site.world.find(kind, name).unwrap();
    let mut json = Vec::new();
    View::new(&site.world, MORNING).push_attributes(&mut json, object, selection);
    serde_json::from_slice(&json).unwrap()
}

#[test]
fn configuration_defaults_and_state_appear_as_one() {
    let (site, kind) = (Site::with(SITE), ObjectType::Service);
    let names = ["__name", "display_name", "host_name", "templates", "retry_interval", "state"];
    assert_eq!(
        shown(&site, kind, "web!http", &Selection::of(kind, names).unwrap()),
        json!({"__name": "web!http", "display_name": "http", "host_name": "web",
            "templates": ["http", "plain"], "retry_interval": 60, "state": 3})
    );
    let all = shown(&site, kind, "web!http", &Selection::all(kind));
    assert!(all["next_check"].as_f64().unwrap() >= MORNING.seconds());
    assert_eq!(all.get("host"), None);
    assert_eq!(Selection::of(kind, ["colour"]).unwrap_err(), UnknownAttribute("colour".into()));
}

#[test]
fn a_hidden_attribute_is_left_out_even_when_asked_for() {
    let (site, kind) = (Site::with(SITE), ObjectType::ApiUser);
    let selection = Selection::of(kind, ["name", "password", "password_hash"]).unwrap();
    assert_eq!(shown(&site, kind, "ann", &selection), json!({"name": "ann"}));
}

#[test]
fn derived_attributes_follow_the_world_and_the_time() {
    let site = Site::with(SITE);
    let read = |kind, name: &str, attribute, hours: f64| {
        let view = View::new(&site.world, MORNING.plus_seconds(hours * 3600.0));
        view.visible_attr(site.world.find(kind, name).unwrap(), attribute).unwrap().to_json()
    };
    assert_eq!(read(ObjectType::TimePeriod, "mornings", "is_inside", 0.0), "true");
    assert_eq!(read(ObjectType::TimePeriod, "mornings", "is_inside", 5.0), "false");
    assert_eq!(read(ObjectType::Zone, "leaf", "all_parents", 0.0), r#"["middle","top"]"#);
}
