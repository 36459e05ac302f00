//! `match`, `regex` and `cidr_match`.

use std::net::{IpAddr, Ipv6Addr};

use ipnet::Ipv6Net;

use super::{Call, Native, pure};
use crate::limits::Budget;
use crate::text::abridged;
use crate::{Error, Result, Value};

/// The bits before an IPv4 address that is mapped into IPv6.
const MAPPED_PREFIX_BITS: u8 = 96;

pub(super) const FUNCTIONS: &[Native] = &[
    pure("System#match", &["pattern", "text", "mode?"], |call| {
        let pattern = call.text(0)?;
        test_subject(call, |budget, text| {
            budget.scan(pattern.len().saturating_mul(text.len()) / 2)?;
            Ok(wildcard_match(&pattern, text))
        })
    }),
    pure("System#regex", &["pattern", "text", "mode?"], |call| {
        let source = call.text(0)?;
        let pattern = call.interpreter.patterns.compile(&source, &mut call.interpreter.budget)?;
        test_subject(call, |budget, text| pattern.is_match(text, budget))
    }),
    pure("System#cidr_match", &["pattern", "ip", "mode?"], |call| {
        let network = network(&call.text(0)?)?;
        test_subject(call, |_, text| {
            Ok(text.parse().is_ok_and(|address| network.contains(&mapped(address))))
        })
    }),
];

/// Tests the second argument. If it is an array, the third says whether all items must pass or any.
fn test_subject(
    call: &mut Call,
    test: impl Fn(&mut Budget, &str) -> Result<bool>,
) -> Result<Value> {
    let items = match &call.arguments[1] {
        Value::Array(items) => items,
        subject @ Value::Dict(_) => return Err(call.needs("a string or an array", subject)),
        _ => {
            let text = call.text(1)?;
            return test(&mut call.interpreter.budget, &text).map(Value::Bool);
        }
    };
    let any_will_do = call.number(2)? != 0.0;
    for item in (0..).map_while(|index| items.peek(index)) {
        call.interpreter.charge(1)?;
        let text = call.interpreter.text(&item)?;
        if test(&mut call.interpreter.budget, &text)? == any_will_do {
            return Ok(any_will_do.into());
        }
    }
    Ok((!any_will_do && !items.is_empty()).into())
}

/// What `match(pattern, text)` gives: `*` and `?` are wildcards, and ASCII case is ignored.
/// A backslash before a wildcard makes it an ordinary character.
pub fn wildcard_match(pattern: &str, text: &str) -> bool {
    let (mut pattern, mut text) = (pattern.as_bytes(), text.as_bytes());
    // What followed the last star, and the text that it was last tried on.
    let mut retry = None;
    loop {
        (pattern, text) = match (pattern, text) {
            ([], []) | ([b'*'], _) => return true,
            ([b'*', after @ ..], _) => *retry.insert((after, text)),
            ([b'?', after @ ..], [_, rest @ ..]) => (after, rest),
            ([b'\\', wanted @ (b'*' | b'?'), after @ ..], [found, rest @ ..])
                if wanted == found =>
            {
                (after, rest)
            }
            ([wanted, after @ ..], [found, rest @ ..])
                if wanted.eq_ignore_ascii_case(found)
                    && !matches!(pattern, [b'\\', b'*' | b'?', ..]) =>
            {
                (after, rest)
            }
            _ => match retry {
                Some((after, [_, rest @ ..])) => *retry.insert((after, rest)),
                _ => return false,
            },
        };
    }
}

fn mapped(address: IpAddr) -> Ipv6Addr {
    match address {
        IpAddr::V4(address) => address.to_ipv6_mapped(),
        IpAddr::V6(address) => address,
    }
}

fn network(pattern: &str) -> Result<Ipv6Net> {
    let invalid =
        |why: &str| Error::new(format!("'{}' is not a network: {why}.", abridged(pattern)));
    let (address, bits) =
        pattern.split_once('/').map_or((pattern, None), |(address, bits)| (address, Some(bits)));
    let address: IpAddr = address.parse().map_err(|_| invalid("its address is invalid"))?;
    let skipped = if address.is_ipv4() { MAPPED_PREFIX_BITS } else { 0 };
    let bits = bits.map_or(Some(128), |bits| bits.parse::<u8>().ok()?.checked_add(skipped));
    let network = bits.and_then(|bits| Ipv6Net::new(mapped(address), bits).ok());
    let network = network.ok_or_else(|| invalid("its prefix length is out of range"))?;
    if network != network.trunc() {
        return Err(invalid("the bits after its prefix must be zero"));
    }
    Ok(network)
}
