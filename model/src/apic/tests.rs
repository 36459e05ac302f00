//! What is too large or too internal for the exchanges in `cluster-tests`.

use std::ops::Range;

use super::factory::Unguarded;
use super::*;
use crate::compile::Input;
use crate::{Context, Timestamp, Txn, World};

/// Shows everything, and has these log records.
struct Open(Vec<Mo>);

impl Source for Open {
    fn may_read(&self, _: &Class, _: &Mo) -> bool {
        true
    }

    fn get(&self, _: &Dn) -> Option<Mo> {
        None
    }

    fn children(&self, _: &Dn) -> Vec<Mo> {
        Vec::new()
    }

    fn of_class(&self, _: &Class, _: &Dn) -> Vec<Mo> {
        Vec::new()
    }

    fn records(&self, _: &Class, _: &Dn, span: Range<Timestamp>) -> Result<Vec<Mo>, Error> {
        let is_within =
            |mo: &&Mo| parse_time(mo.get("created")).is_some_and(|at| span.contains(&at));
        Ok(self.0.iter().filter(is_within).cloned().collect())
    }
}

fn named(class: &str, name: &str, children: Vec<Posted>) -> Posted {
    Posted { children, ..Posted::new(class).with("name", name) }
}

fn with_tenant(children: Vec<Posted>) -> Txn {
    let mut txn = Txn::new(World::default(), Context::default());
    write(&mut txn, &mut Unguarded, "uni", &[named("fvTenant", "t", children)]).unwrap();
    txn
}

fn query(class: &str, options: &str) -> Query {
    let pairs = options.split('&').filter_map(|pair| pair.split_once('='));
    let options: Vec<_> = pairs.map(|(name, value)| (name.into(), value.into())).collect();
    let target = Target::Class { class: class.into(), scope: Dn::root() };
    Query::parse(Classes::built_in(), target, &options).unwrap()
}

fn column(answer: Result<Answer, Error>, prop: &str) -> Vec<String> {
    answer.unwrap().nodes.iter().map(|node| node.get(prop).unwrap().to_string()).collect()
}

#[test]
fn a_dn_has_one_spelling() {
    let classes = Classes::built_in();
    for (given, meant) in [
        ("uni/tn-[x]/tagKey-k", "uni/tn-x/tagKey-[k]"),
        ("uni/tn-x/BD-b/subnet-[2001:DB8:0::1/64]", "uni/tn-x/BD-b/subnet-[2001:db8::1/64]"),
        ("uni/tn-x/tagKey-[a/[b/c]]", "uni/tn-x/tagKey-[a/[b/c]]"),
        ("uni/fabric/leportp-p/leafports-s-typ-ALL", "uni/fabric/leportp-p/lefabports-s-typ-ALL"),
    ] {
        let (dn, class) = classes.parse_dn(given).unwrap();
        assert_eq!((&*dn, class.is_some()), (meant, true));
        assert_eq!(dn.parent().unwrap().child(dn.rn()), dn);
    }
    assert_eq!(classes.parse_dn("uni/tn-[x").unwrap_err().code, 104);
    assert!(classes.parse_dn("uni/nothing").unwrap().1.is_none());
}

#[test]
fn children_are_found_among_names_that_sort_into_each_other() {
    let names = ["a", "a-b", "a.b", "a0", "a0b", "b"];
    let filters = names.map(|name| named("vzFilter", name, vec![named("vzEntry", "e", vec![])]));
    let txn = with_tenant(filters.to_vec());

    let children = Tree::of(&txn).children(&Dn::new("uni/tn-t"));
    let found: Vec<_> = children.filter_map(|mo| mo.own("name")).collect();
    assert_eq!(found, names.iter().collect::<Vec<_>>());
    assert_eq!(Tree::of(&txn).of_class("vzEntry", &Dn::new("uni/tn-t/flt-a")).count(), 1);
}

#[test]
fn a_new_controller_has_no_fault_and_installing_it_changes_no_object() {
    let (empty, mut txn) = (World::default(), Txn::new(World::default(), Context::default()));
    write(&mut txn, &mut Unguarded, "uni", &[]).unwrap();

    assert_eq!(Tree::of(&empty).of_class("faultInst", &Dn::root()).count(), 0);
    assert!(!txn.table::<Mo>().is_empty());
    assert_eq!(Tree::of(&empty).changes(Tree::of(&txn)).count(), 0);
}

#[test]
fn a_result_past_the_limit_must_be_paged() {
    let tags = (0..100_001).map(|number| named("tagInst", &format!("{number:06}"), vec![]));
    let txn = with_tenant(tags.collect());
    let run = |class, options| query(class, options).run(&txn, &Open(vec![]), Timestamp::NEVER);

    for (class, options) in [("tagInst", ""), ("fvTenant", "rsp-subtree=children")] {
        assert!(run(class, options).unwrap_err().text.contains("result dataset is too big"));
    }
    let page = run("tagInst", "order-by=tagInst.name|desc&page=1&page-size=2");
    assert_eq!(column(page, "name"), ["099998", "099997"]);
    assert_eq!(column(run("tagInst", "rsp-subtree-include=count"), "count"), ["100001"]);
}

#[test]
fn a_time_range_pages_by_time_and_sorts_within_the_page() {
    let record = |day: u8| {
        let created = format!("2024-01-0{day}T12:00:00.000+00:00");
        let record = Mo::new("eventRecord", Dn::new(format!("subj-[uni]/rec-{day}")));
        record.with("id", day.to_string()).with("created", created)
    };
    let (source, now) = (Open((1..=6).map(record).collect()), parse_time("2024-01-07").unwrap());
    let ids =
        |options| column(query("eventRecord", options).run(&World::default(), &source, now), "id");

    assert_eq!(ids("time-range=24h"), ["6"]);
    assert_eq!(ids("time-range=2024-01-02|2024-01-04"), ["4", "3", "2"]);
    assert_eq!(ids("time-range=2024-01-02T12:00:01|2024-01-04T12:00:00"), ["4", "3"]);
    assert_eq!(ids("time-range=1week&page-size=2&page=1&order-by=eventRecord.id"), ["3", "4"]);
}

#[test]
fn the_history_is_read_once_for_all_objects_of_a_query() {
    // This source ignores the scope, so a reading for one tenant would bring the stranger in.
    let record = |subject: &str| {
        let record = Mo::new("aaaModLR", Dn::new(format!("subj-[{subject}]/mod-1")));
        record.with("affected", subject).with("created", "2024-01-01T12:00:00.000+00:00")
    };
    let source = Open(["uni/tn-t/BD-b", "uni/tn-stranger"].map(record).to_vec());
    let query = query("fvTenant", "query-target=subtree&target-subtree-class=aaaModLR");
    let answer = query.run(&with_tenant(vec![]), &source, Timestamp::NEVER);
    assert_eq!(column(answer, "affected"), ["uni/tn-t/BD-b"]);
}

#[test]
fn a_query_knows_which_objects_it_covers() {
    let txn = with_tenant(vec![named("fvAp", "a", vec![named("fvAEPg", "e", vec![])])]);
    let epg = Tree::of(&txn).get(&Dn::new("uni/tn-t/ap-a/epg-e")).unwrap();

    for (class, options, is_covered) in [
        ("fvAEPg", "", true),
        ("fvAEPg", r#"query-target-filter=ne(fvAEPg.name,"e")"#, false),
        ("fvAp", "", false),
        ("fvAp", "query-target=children", true),
        ("fvTenant", "rsp-subtree=children", false),
        ("fvTenant", "rsp-subtree=full", true),
        ("fvTenant", "query-target=subtree&target-subtree-class=fvBD", false),
    ] {
        assert_eq!(query(class, options).covers(&txn, epg), is_covered, "{class} {options}");
    }
}

#[test]
fn a_faulty_class_file_is_refused_with_its_line() {
    for (text, fault) in [
        ("class fvTenant", "1: the class 'fvTenant' is defined already"),
        ("config x bool", "1: this line belongs after a 'class' line"),
        ("class a\nconfig x colour", "2: 'colour' is not a type"),
        ("class a\nconfig x integer 1..5 = 9", "2: the default is not 1 to 5"),
        ("class a<b", "1: 'a<b' is not a name"),
        ("class a\nis a", "1: 'a' is not an abstract class defined before"),
        ("class a\nin nothing\nrn a", "1: a: its parent 'nothing' is not a class"),
        ("class a\nin polUni\nrn a-{x}", "1: a: each RN format must name"),
        ("class a\nin polUni\nrn tn-x", "its RN could be taken for one of"),
    ] {
        let files = [("apic/x.classes".into(), text.into())].into();
        let error = Packaged::of(&[Input { package: "p".into(), files, main: None }]).unwrap_err();
        assert!(error.starts_with("p/apic/x.classes:") && error.contains(fault), "{error}");
    }
}

#[test]
fn pages_are_those_of_a_full_sort_even_among_many_ties() {
    let keys =
        |number: usize| (format!("d{}", number * 7 % 13), format!("{:04}", number * 31 % 2000));
    let filter =
        |(descr, name): (String, String)| named("vzFilter", &name, vec![]).with("descr", descr);
    let txn = with_tenant((0..2000).map(keys).map(filter).collect());
    let mut sorted: Vec<_> = (0..2000).map(keys).collect();
    sorted.sort_by(|a, b| b.0.cmp(&a.0).then(a.1.cmp(&b.1)));

    for page in [0, 3, 9, 39] {
        let options = format!(
            "query-target-filter=wcard(vzFilter.descr,\"^d[0-9]\")\
             &order-by=vzFilter.descr|desc,vzFilter.name&page={page}&page-size=50"
        );
        let answer = query("vzFilter", &options).run(&txn, &Open(vec![]), Timestamp::NEVER);
        let names: Vec<_> = sorted[page * 50..][..50].iter().map(|it| it.1.clone()).collect();
        assert_eq!(column(answer, "name"), names);
    }
}
