//! The `Math` namespace.

use std::f64::consts;

use super::{Call, Native, pure};
use crate::syntax::Operator;
use crate::{Result, Value};

pub(super) const CONSTANTS: &[(&str, f64)] = &[
    ("E", consts::E),
    ("LN2", consts::LN_2),
    ("LN10", consts::LN_10),
    ("LOG2E", consts::LOG2_E),
    ("LOG10E", consts::LOG10_E),
    ("PI", consts::PI),
    ("SQRT1_2", consts::FRAC_1_SQRT_2),
    ("SQRT2", consts::SQRT_2),
];

pub(super) const FUNCTIONS: &[Native] = &[
    pure("Math#abs", &["x"], |call| of_one(call, f64::abs)),
    pure("Math#acos", &["x"], |call| of_one(call, f64::acos)),
    pure("Math#asin", &["x"], |call| of_one(call, f64::asin)),
    pure("Math#atan", &["x"], |call| of_one(call, f64::atan)),
    pure("Math#atan2", &["y", "x"], |call| Ok(call.number(0)?.atan2(call.number(1)?).into())),
    pure("Math#ceil", &["x"], |call| of_one(call, f64::ceil)),
    pure("Math#cos", &["x"], |call| of_one(call, f64::cos)),
    pure("Math#exp", &["x"], |call| of_one(call, f64::exp)),
    pure("Math#floor", &["x"], |call| of_one(call, f64::floor)),
    pure("Math#isinf", &["x"], |call| of_one(call, f64::is_infinite)),
    pure("Math#isnan", &["x"], |call| of_one(call, f64::is_nan)),
    pure("Math#log", &["x"], |call| of_one(call, f64::ln)),
    pure("Math#max", &["..."], |call| extreme(call, Operator::Greater)),
    pure("Math#min", &["..."], |call| extreme(call, Operator::Less)),
    pure("Math#pow", &["x", "y"], |call| Ok(call.number(0)?.powf(call.number(1)?).into())),
    pure("Math#random", &[], |call| call.interpreter.host().random().map(Value::Number)),
    pure("Math#round", &["x"], |call| of_one(call, f64::round)),
    pure("Math#sign", &["x"], |call| of_one(call, |x| i32::from(x > 0.0) - i32::from(x < 0.0))),
    pure("Math#sin", &["x"], |call| of_one(call, f64::sin)),
    pure("Math#sqrt", &["x"], |call| of_one(call, f64::sqrt)),
    pure("Math#tan", &["x"], |call| of_one(call, f64::tan)),
];

fn of_one<T: Into<Value>>(call: &Call, function: fn(f64) -> T) -> Result<Value> {
    Ok(function(call.number(0)?).into())
}

/// The argument that `beats` all others, or with none the infinity that beats nothing.
fn extreme(call: &mut Call, beats: Operator) -> Result<Value> {
    let Some((mut best, others)) = call.arguments.split_first() else {
        return Ok(if beats == Operator::Less { f64::INFINITY } else { f64::NEG_INFINITY }.into());
    };
    for other in others {
        if call.interpreter.operate(beats, other, best)?.is_truthy() {
            best = other;
        }
    }
    Ok(best.clone())
}
