//! The oracle's arithmetic, on the text of small whole numbers. A result is a fraction.

use num_rational::Rational64;

fn number(text: &str) -> Option<Rational64> {
    text.parse().ok()
}

pub fn calculate(a: &str, operator: &str, b: &str) -> Option<Rational64> {
    let (a, b) = number(a).zip(number(b))?;
    match operator {
        "+" => Some(a + b),
        "-" => Some(a - b),
        "*" => Some(a * b),
        "&" => Some((a.to_integer() & b.to_integer()).into()),
        _ if b == 0.into() => None,
        "%" => Some(a % b),
        _ => Some(a / b).filter(|quotient| 10i64.pow(9) % quotient.denom() == 0),
    }
}

/// `firsts` has the first value of each tuple.
pub fn reduce(reduction: &str, firsts: &[&str]) -> Option<Rational64> {
    let numbers = || firsts.iter().map(|text| number(text)).collect::<Option<Vec<_>>>();
    match reduction {
        "count" => Some((firsts.len() as i64).into()),
        "sum" => Some(numbers()?.into_iter().sum()),
        "min" => numbers()?.into_iter().min(),
        _ => numbers()?.into_iter().max(),
    }
}

pub fn compares(result: Option<Rational64>, comparison: &str, other: &str) -> bool {
    result.zip(number(other)).is_some_and(|(a, b)| match comparison {
        "=" => a == b,
        "!=" => a != b,
        "<" => a < b,
        _ => a >= b,
    })
}
