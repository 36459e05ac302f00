//! Tests of the language through its public interface.

mod bounds;
mod golden;
mod site;
mod stored;

use quorate_dsl::{Code, Source};

fn parse(text: &str) -> Code {
    Source::new("test.conf", text)
        .parse_one()
        .unwrap_or_else(|error| panic!("{}", error.diagnostic()))
}
