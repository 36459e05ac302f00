//! Runs the files in `scripts/`, which are scripts and their recorded output.
//!
//! A script starts with `> ` and goes on with `. `. Lines that start with `#` are comments.
//! `UPDATE_GOLDEN=1` records the output anew; read the difference before you commit it.

use std::fs;

use quorate_dsl::{Error, Interpreter, Limits, Scope, Source};

use crate::site::Site;

#[derive(Clone, Copy, PartialEq)]
enum Mode {
    /// An error shows as its message.
    Plain,
    Sandboxed,
    /// An error shows in full.
    Diagnostics,
}

macro_rules! golden {
    ($($name:ident: $mode:ident,)*) => {$(
        #[test]
        fn $name() {
            check(stringify!($name), Mode::$mode);
        }
    )*};
}

golden! {
    syntax: Plain,
    operators: Plain,
    statements: Plain,
    library: Plain,
    differences: Plain,
    declarations: Plain,
    sandbox: Sandboxed,
    diagnostics: Diagnostics,
}

fn check(name: &str, mode: Mode) {
    let path = format!("{}/tests/language/scripts/{name}.txt", env!("CARGO_MANIFEST_DIR"));
    let recorded = fs::read_to_string(&path).unwrap();
    let mut lines = recorded.lines().peekable();
    let mut actual = Vec::new();
    while let Some(line) = lines.next() {
        if let Some(first) = line.strip_prefix("> ") {
            let mut script = first.to_owned();
            actual.push(line.to_owned());
            while let Some(more) = lines.next_if(|next| next.starts_with(". ")) {
                script = format!("{script}\n{}", &more[2..]);
                actual.push(more.to_owned());
            }
            actual.extend(output(&script, mode));
        } else if line.is_empty() || line.starts_with('#') {
            actual.push(line.to_owned());
        }
    }
    let actual = actual.join("\n") + "\n";
    if std::env::var_os("UPDATE_GOLDEN").is_some() {
        return fs::write(&path, actual).unwrap();
    }
    for (number, (actual, recorded)) in actual.lines().zip(recorded.lines()).enumerate() {
        assert_eq!(actual, recorded, "{path}:{}", number + 1);
    }
    assert_eq!(actual, recorded);
}

fn output(script: &str, mode: Mode) -> Vec<String> {
    let describe = |error: Error| match mode {
        Mode::Diagnostics => error.diagnostic().render(|_| Some(script.into())),
        _ => format!("[{:?}] {error}", error.kind()),
    };
    let code = match Source::new("test.conf", script).parse() {
        Ok(code) => code,
        Err(errors) => return errors.into_iter().map(describe).collect(),
    };
    let site = Site::default();
    let mut interpreter =
        Interpreter::new(&site, Limits::SCRIPT).sandboxed(mode == Mode::Sandboxed);
    let result = interpreter.run(&code, &Scope::of_file()).and_then(|value| {
        let built = site.build(&mut interpreter)?;
        Ok(if built.is_empty() { vec![value.expand(&site)?.to_json()] } else { built })
    });
    [site.output.take(), result.unwrap_or_else(|error| vec![describe(error)])].concat()
}
