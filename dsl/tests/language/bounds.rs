//! No script can run for ever, use up memory, overflow the stack, leak, or panic.

use std::rc::Rc;

use quorate_dsl::*;

use crate::parse;
use crate::site::{Draft, Site};

const TIGHT: Limits = Limits { steps: 500_000, memory_bytes: 8 << 20, ..Limits::SCRIPT };

/// Runs a script on a thread with the stack of an async worker.
fn run(script: String, limits: Limits) -> Result<Data> {
    let work = move || {
        let site = Site::default();
        let mut interpreter = Interpreter::new(&site, limits);
        let value =
            interpreter.run(&Source::new("test.conf", script).parse_one()?, &Scope::of_file())?;
        site.build(&mut interpreter)?;
        value.freeze()
    };
    std::thread::Builder::new().stack_size(2 << 20).spawn(work).unwrap().join().unwrap()
}

#[track_caller]
fn assert_refused(script: &str, bound: &str) {
    let shown = &script[..script.len().min(100)];
    let error = run(script.into(), TIGHT).expect_err(shown);
    assert_eq!(error.kind(), ErrorKind::Limit, "{shown}: {error}");
    assert!(error.message().contains(bound), "{shown}: {error}");
}

#[test]
fn a_passed_bound_is_named_and_try_does_not_catch_it() {
    let cycle = "var a = []; a.add(a); var b = []; b.add(b)";
    let doubled = "var a = [ 1 ]; for (i in range(90)) { a = [ a, a ] }";
    for (script, bound) in [
        ("while (true) { }", "500000 steps"),
        ("while (true) { try { throw 1 } except { } }", "500000 steps"),
        ("function f() { f() }; f()", "2000 levels"),
        ("function f(x) { [ 1 ].map(f) }; f(1)", "2000 levels"),
        (r#"include "loops.conf""#, "2000 levels"),
        (r#"var s = "x"; while (true) { s += s }"#, "8 MiB"),
        ("var a = [ 1 ]; while (true) { a += a }", "8 MiB"),
        (r#"var s = "xx"; while (true) { s = s.replace("x", s) }"#, "8 MiB"),
        ("range(1000000000000)", "8 MiB"),
        ("var a = []; a[1000000000000] = 1", "8 MiB"),
        (r#"range(5000).join(range(5000).join(","))"#, "8 MiB"),
        (&format!("{doubled}; string(a)"), "8 MiB"),
        (&format!("{doubled}; a.clone()"), "8 MiB"),
        (&format!("{doubled}; Json.encode(a)"), "8 MiB"),
        (&format!("{doubled}; [ a ] < [ a ]"), "500000 steps"),
        (&format!("{cycle}; a == b"), "100 levels"),
        (&format!("{cycle}; a.clone()"), "100 levels"),
        (&format!("{cycle}; string(a)"), "100 levels"),
        (&format!("{cycle}; object Host \"h\" use(a) {{ }}"), "100 levels"),
        (r#"regex("(((a{100}){100}){100})", "a")"#, "1024 KiB"),
        (r#"regex("^(a|aa)+\\1(?=c)", range(60).map(x => "a").join(""))"#, "backtracks"),
    ] {
        assert_refused(&format!("try {{ {script} }} except {{ }}"), bound);
    }
}

#[test]
fn deep_syntax_is_refused_and_what_is_just_allowed_runs() {
    for (opening, closing) in [
        ("(", ")"),
        ("[ 1, ", " ][0]"),
        ("{ a = ", " }.a"),
        ("!", ""),
        ("", " + 1"),
        ("", ".to_string()"),
        ("len(", ")"),
        ("1 ? 2 : ", ""),
        ("(x => ", ")(1)"),
        ("if (true) { ", " }"),
        ("{{ ", " }}()"),
        ("try { ", " } except { }"),
    ] {
        let nested = |levels| format!("{}1{}", opening.repeat(levels), closing.repeat(levels));
        assert_refused(&nested(20_000), "500 levels");
        run(nested(150), TIGHT).expect(opening);
    }
}

#[test]
fn the_deepest_value_can_be_handled_at_any_depth_of_calls() {
    let script = r#"
        var deep = { }
        for (i in range(49)) { deep = [ { inner = deep } ] }
        function descend(deep) {
          Json.decode(Json.encode(deep.clone())).to_string()
          descend(deep)
        }
        descend(deep)"#;
    let error = run(script.into(), Limits { depth: 600, ..Limits::SCRIPT }).unwrap_err();
    assert!(error.message().contains("600 levels"), "{error}");
}

#[test]
fn generated_chains_are_not_deep() {
    let alternatives: Vec<_> = (0..5000).map(|number| format!("x == {number}")).collect();
    assert_eq!(run(format!("var x = 4999; {}", alternatives.join(" || ")), TIGHT), Ok(true.into()));
    let branches: Vec<_> = alternatives.iter().map(|test| format!("if ({test}) {{ x }}")).collect();
    assert_eq!(run(format!("var x = 4999; {}", branches.join(" else ")), TIGHT), Ok(4999.into()));
}

#[test]
fn long_chains_of_values_are_dropped_and_never_stored() {
    for link in ["[ a ]", "{ next = a }", "function() use(a) { a }", "&a.next"] {
        let chain = format!("var a = {{ }}; for (i in range(30000)) {{ a = {link} }}");
        assert_eq!(run(format!("{chain}; 1"), Limits::SCRIPT), Ok(1.into()));
        assert!(run(format!("{chain}; a"), Limits::SCRIPT).is_err());
    }
    let nested = |levels| "[".repeat(levels) + &"]".repeat(levels);
    assert!(Data::from_json(nested(MAX_DATA_DEPTH).as_bytes()).is_ok());
    let error = Data::from_json(nested(MAX_DATA_DEPTH + 1).as_bytes()).unwrap_err();
    assert!(error.message().contains("100 levels"), "{error}");
}

#[test]
fn memory_that_is_freed_can_be_used_again() {
    let script = r#"var s = ""; for (i in range(2000)) { s += "0123456789" }; len(s)"#;
    assert_eq!(run(script.into(), TIGHT), Ok(20_000.into()));
}

#[test]
fn each_run_has_a_budget_and_so_have_all_together() {
    let mut interpreter =
        Interpreter::new(&NoHost, Limits { steps: 50, total_steps: 1000, ..TIGHT });
    let code = parse("1 + 2 + 3");
    let mut runs = std::iter::repeat_with(|| interpreter.run(&code, &Scope::default()));
    assert!(runs.by_ref().take(400).all(|outcome| outcome.is_ok()));
    let error = runs.take(400).find_map(Result::err).unwrap();
    assert!(error.message().contains("1000 steps in all"), "{error}");
}

#[test]
fn cycles_are_freed_with_the_interpreter() {
    for script in [
        "var a = [ witness ]; a.add(a)",
        "var a = { w = witness }; a.b.c = [ a ]",
        "var me = locals",
        "var r = &witness",
        "var a = [ witness ]; a.add(function() use(a) { a })",
        "namespace N { me = this }; N.w = witness",
        "witness.vars.owner = witness",
        "for (scope in [ locals ]) { }",
    ] {
        let witness = Rc::new(Draft::default());
        let scope = Scope::default();
        scope.set("witness", Value::Object(witness.clone()));
        Interpreter::new(&NoHost, TIGHT).run(&parse(script), &scope).expect(script);
        drop(scope);
        assert_eq!(Rc::strong_count(&witness), 1, "{script}");
    }
}

#[test]
fn values_without_cycles_outlive_the_interpreter() {
    let code = parse("var shared = [ 1 ]; var d = { }; d.a = shared; d.b = shared; d");
    let value = Interpreter::new(&NoHost, TIGHT).run(&code, &Scope::default()).unwrap();
    assert_eq!(value.freeze().unwrap().to_json(), r#"{"a":[1],"b":[1]}"#);
}

/// Cuts and splices the golden scripts at random. Any outcome will do, but a panic.
#[test]
fn damaged_scripts_never_panic() {
    let corpus = [
        include_str!("scripts/syntax.txt"),
        include_str!("scripts/statements.txt"),
        include_str!("scripts/library.txt"),
        include_str!("scripts/declarations.txt"),
    ];
    let corpus = corpus.concat().replace("\n. ", "\u{b}");
    let scripts: Vec<_> = corpus.lines().filter_map(|line| line.strip_prefix("> ")).collect();
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..10_000 {
        let [first, second] = [(); 2].map(|()| scripts[random.usize(..scripts.len())]);
        let mut cut = |script: &str| script.floor_char_boundary(random.usize(..=script.len()));
        let (from, to) = (cut(first), cut(second));
        let spliced = format!("{}{}", &first[..from], &second[to..]);
        let text = spliced.replace('\u{b}', "\n");
        let site = Site::default();
        let mut interpreter = Interpreter::new(&site, Limits { steps: 20_000, ..TIGHT });
        let errors = match Source::new("test.conf", &text).parse() {
            Ok(code) => interpreter.run_file(&code, &Scope::of_file()),
            Err(errors) => errors,
        };
        for error in errors.into_iter().chain(site.build(&mut interpreter).err()) {
            assert!(error.location().is_some(), "{text}: {error}");
            assert!(error.diagnostic().to_string().starts_with("error: "), "{text}");
        }
    }
}
