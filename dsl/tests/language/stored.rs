//! What a host does with the language: storing code, running it later, and looking into it.

use quorate_dsl::*;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::parse;
use crate::site::{Draft, Site};

fn stored<T: Serialize + DeserializeOwned>(value: &T) -> T {
    let config = bincode::config::standard();
    let bytes = bincode::serde::encode_to_vec(value, config).unwrap();
    bincode::serde::decode_from_slice(&bytes, config).unwrap().0
}

fn evaluate(script: &str) -> Data {
    let site = Site::default();
    let value = Interpreter::new(&site, Limits::SCRIPT).run(&parse(script), &Scope::of_file());
    value.and_then(|value| value.freeze()).unwrap()
}

#[test]
fn declarations_that_were_stored_build_the_same_objects() {
    let config = r#"
        using Math
        var port = 80
        template Service "base" use(port) { vars.port = port; vars.floor = floor(2.5) }
        apply Service "disk " for (path => limit in host.vars.disks
                                   + { "/tmp" = 1 }) use(unit = "%") {
          import "base"
          vars.limit = limit + unit
          assign where host.vars.os == "Linux"
          ignore where path == "/boot"
        }
        object Host "db" { vars = { os = "Linux", disks = { "/" = 90, "/boot" = 50 } } }
    "#;
    let (site, later) = (Site::default(), Site::default());
    let mut interpreter = Interpreter::new(&site, Limits::CONFIG);
    interpreter.run(&parse(config), &Scope::of_file()).unwrap();
    later.objects.replace(stored(&site.objects.borrow()));
    later.templates.replace(stored(&site.templates.borrow()));
    later.rules.replace(stored(&site.rules.borrow()));
    assert_eq!(later.rules, site.rules);

    let built = later.build(&mut Interpreter::new(&later, Limits::CONFIG)).unwrap();
    assert_eq!(built, site.build(&mut interpreter).unwrap());
    assert_eq!(built.len(), 3);
    assert_eq!(
        built[1],
        r#"  Service {"name":"disk /","vars":{"floor":2,"limit":"90%","port":80}}"#
    );
}

#[test]
fn functions_of_every_spelling_work_after_being_stored() {
    for function in [
        "x => x + 40",
        "(x) => { return x + 40 }",
        "var n = 40; (x) use(n) => x + n",
        "var n = [ 20 ]; function(x) use(m = n) { x + m[0] * 2 }",
        "function add(x) { x + 40 }; add",
        "{{ 42 }}",
        "var inner = x => x * 21; function(x) use(inner) { inner(x) }",
        "[ x =>\n x\n + 40 ][0]",
        "var f = Math.pow; function(x) use(f) { f(x, 5) + 10 }",
    ] {
        let data = evaluate(function);
        assert_eq!(stored(&data), data);
        let mut interpreter = Interpreter::new(&NoHost, Limits::SCRIPT);
        let result = interpreter.call(&stored(&data).into(), &Value::Null, &[2.into()]);
        assert_eq!(result.unwrap().as_number(), Some(42.0), "{function}");
    }
}

#[test]
fn every_kind_of_value_survives_being_stored() {
    let data = evaluate(
        "namespace N { a = 1 }
         [ N, Math, globals, Array, Host, DateTime(5), len, String.prototype.upper, [ { } ] ]",
    );
    assert_eq!(Value::from(stored(&data)).freeze(), Ok(data));
}

#[test]
fn an_error_in_stored_code_shows_its_place_without_the_file() {
    let function = stored(&evaluate("var unused = 1\nvar f = x => x / 0\nf"));
    let mut interpreter = Interpreter::new(&NoHost, Limits::SCRIPT);
    let error = interpreter.call(&function.into(), &Value::Null, &[1.into()]).unwrap_err();
    let rendered = error.diagnostic().to_string();
    assert!(rendered.contains("test.conf:2:14"), "{rendered}");
    assert!(rendered.contains("2 |         x => x / 0\n  |              ^^^^^"), "{rendered}");
}

#[test]
fn a_function_reaches_the_methods_of_the_object_it_is_called_on() {
    let function = evaluate(r#"{{ [ macro("$a$") ] + [ "$b$" ].map(name => macro(name)) }}"#);
    let this = Draft {
        fields: [("a", 1.into()), ("b", 2.into())].into_iter().collect(),
        ..Draft::default()
    };
    let mut interpreter = Interpreter::new(&NoHost, Limits::SCRIPT);
    let result = interpreter.call(&function.into(), &Value::object(this), &[]).unwrap();
    assert_eq!(result.freeze().unwrap().to_json(), "[1,2]");
}

#[test]
fn an_object_learns_where_each_attribute_was_assigned() {
    let scope = Scope::new(Value::object(Draft::default()));
    let code = parse("address = 1\nvar local = 2\nvars.disks[\"/\"] = { warn = local }");
    Interpreter::new(&NoHost, Limits::SCRIPT).run(&code, &scope).unwrap();
    let assignments = scope.this.downcast::<Draft>().unwrap().assignments.take();
    assert_eq!(assignments, ["address at test.conf:1:1", "vars.disks./ at test.conf:3:1"]);
}

#[test]
fn only_globals_that_a_script_set_or_changed_are_handed_back() {
    let names = |script| {
        let site = Site::default();
        let mut interpreter = Interpreter::new(&site, Limits::SCRIPT);
        interpreter.run(&parse(script), &Scope::of_file()).unwrap();
        let globals = interpreter.defined_globals().into_iter();
        globals
            .map(|(name, global)| format!("{name} {}", global.unwrap().is_constant))
            .collect::<Vec<_>>()
    };
    assert_eq!(names("const A = Inventory.racks[0]; b = 1; var c = 2"), ["A true", "b false"]);
    assert_eq!(names("Inventory.racks[0].row = 2"), ["Inventory true"]);
}

#[test]
fn data_that_a_script_only_reads_stays_shared() {
    let data = Data::from_json(br#"{"a": {"b": [1]}, "c": {}}"#).unwrap();
    let scope = Scope::default();
    scope.set("d", &data);
    let code = parse("d.c.x = d.a.b[0]; d");
    let changed =
        Interpreter::new(&NoHost, Limits::SCRIPT).run(&code, &scope).unwrap().freeze().unwrap();
    assert_eq!(changed.to_json(), r#"{"a":{"b":[1]},"c":{"x":1}}"#);
    assert_eq!(data.to_json(), r#"{"a":{"b":[1]},"c":{}}"#);
    let list = |data: &Data| {
        data.as_dict()?.get("a")?.as_dict()?.get("b")?.as_list().map(|it| it.as_ptr())
    };
    assert_eq!(list(&changed), list(&data));
}

#[test]
fn a_large_captured_table_is_frozen_again_only_after_it_changes() {
    let site = Site::default();
    let code = parse(
        r#"var table = { rows = range(1000) }
           for (name in [ "a", "b", "c" ]) {
             if (name == "c") { table.rows.add(1) }
             object Host name use(table) { }
           }"#,
    );
    Interpreter::new(&site, Limits::CONFIG).run(&code, &Scope::of_file()).unwrap();
    let objects = site.objects.take();
    let table =
        |index: usize| objects[index].body.captured.get("table").unwrap().as_dict().unwrap();
    assert!(table(0).is_same(table(1)));
    assert_ne!(table(1), table(2));
}

#[test]
fn a_file_goes_on_after_a_statement_fails() {
    let code = parse("const A = missing\nconst B = 2\nthrow B");
    let errors = Interpreter::new(&NoHost, Limits::CONFIG).run_file(&code, &Scope::of_file());
    let lines: Vec<_> = errors.iter().map(|error| error.location().unwrap().first_line).collect();
    assert_eq!((lines, errors[1].message()), (vec![1, 3], "2"));
}

#[test]
fn requirements_hold_whenever_the_filter_does() {
    let describe = |requirement: &Requirement| {
        let operands = requirement.any_of.iter().map(|operand| match operand {
            Operand::Literal(data) => data.to_json(),
            Operand::Variable(name) => name.to_string(),
            Operand::ElementsOf(name) => format!("{name}[]"),
        });
        let operands = operands.collect::<Vec<_>>().join("|");
        format!("{} {:?} {operands}", requirement.path.join("."), requirement.relation)
    };
    for (filter, expected) in [
        (
            r#"host.name == "a" && n == host.vars["x"]"#,
            r#"host.name Equals "a"; host.vars.x Equals n"#,
        ),
        (r#""g" in host.groups && host.state != 0"#, r#"host.groups Contains "g""#),
        (r#"host.name in names || host.name in [ "a", b ]"#, r#"host.name Equals names[]|"a"|b"#),
        ("(a.x == 1 && a.y == 2) || a.x == 3", "a.x Equals 1|3"),
        ("a.x == 1 || a.y == 2", ""),
        ("!(a.x == 1)", ""),
        ("a.x == b.x", ""),
        ("if (true) { a = b; 1 } && a.x == 1", ""),
    ] {
        let found: Vec<_> = parse(filter).requirements().iter().map(describe).collect();
        assert_eq!(found.join("; "), expected, "{filter}");
    }
    assert_eq!(parse("match(p, host.name) && p").free_names().unwrap(), ["host", "match", "p"]);
    assert_eq!(parse(r#"locals["host"]"#).free_names(), None);
}

#[test]
fn a_session_keeps_sharing_cycles_and_globals_for_another_interpreter() {
    let mut session = Session::default();
    let mut last = Data::Null;
    for command in [
        "using Math; var a = [ 1 ]; var d = { list = a }; d.me = d; const Step = 2",
        "using Math; function push(x) use(a) { a.add(abs(x) * Step) }",
        "push(-2); d.me.list",
    ] {
        let mut interpreter = Interpreter::new(&NoHost, Limits::SCRIPT);
        let scope = interpreter.resume(&session);
        last = interpreter.run(&parse(command), &scope).unwrap().freeze().unwrap();
        session = interpreter.suspend(&scope, 1 << 20).unwrap();
    }
    assert_eq!(last.to_json(), "[1,4]");
}

#[test]
fn completion_offers_names_fields_and_methods() {
    let site = Site::default();
    let mut interpreter = Interpreter::new(&site, Limits::SCRIPT);
    let scope = Scope::default();
    scope.set("inner", vec![Value::Null]);
    for (word, expected) in [
        ("inn", "inner"),
        ("Inv", "Inventory"),
        ("Inventory.s", "Inventory.set Inventory.shallow_clone Inventory.site"),
        ("Json.d", "Json.decode"),
        ("tem", "template"),
        ("inner.clear().", ""),
        ("inner[0].", ""),
    ] {
        assert_eq!(interpreter.complete(word, &scope).join(" "), expected);
    }
    assert!(interpreter.run(&parse("inner"), &scope).unwrap().is_truthy());
}
