//! Exact arithmetic on decimal numbers, for the conditions of rules.
//!
//! An operation has no result (`None`) where no decimal is its exact value. A number with too many
//! digits is an error instead, so that no limit changes an answer.

use super::{Number, Shape, TermId, Terms};
use crate::base::limits;
use num_bigint::BigInt;
use num_traits::{Signed, Zero};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    /// Of a division that rounds towards zero, as in C.
    Remainder,
    /// On integers, in two's complement.
    And,
}

/// A number has more than [`limits::DIGITS`] digits.
#[derive(Debug, PartialEq)]
pub struct TooManyDigits;

/// A number while it is worked on.
#[derive(Clone, Debug, PartialEq)]
pub enum Exact {
    Integer(i64),
    /// Any number that is no `Integer`.
    Other(Number),
}

impl Exact {
    /// The value of a term, if it is a number.
    pub fn of(terms: &Terms, id: TermId) -> Option<Self> {
        match terms.shape(id) {
            Shape::Small(value) => Some(Self::Integer(value as i64)),
            Shape::Number(text) => Some(Self::from_canonical(text)),
            _ => None,
        }
    }

    fn from_canonical(text: &str) -> Self {
        text.parse().map_or_else(|_| Self::Other(Number::canonical(text)), Self::Integer)
    }

    pub fn intern(&self, terms: &mut Terms) -> TermId {
        match self {
            Self::Integer(value) => terms.number(itoa::Buffer::new().format(*value)),
            Self::Other(number) => terms.number(number.as_str()),
        }
    }

    pub fn apply(&self, operator: Operator, other: &Self) -> Result<Option<Self>, TooManyDigits> {
        if let (&Self::Integer(a), &Self::Integer(b)) = (self, other)
            && let Some(result) = on_integers(operator, a, b)
        {
            return Ok(Some(Self::Integer(result)));
        }
        on_decimals(operator, self.decimal()?, other.decimal()?).map(Decimal::exact).transpose()
    }

    fn decimal(&self) -> Result<Decimal, TooManyDigits> {
        match self {
            Self::Integer(value) => Ok(Decimal { digits: (*value).into(), places: 0 }),
            Self::Other(number) => {
                check_digits(number)?;
                let (whole, fraction) = number.as_str().split_once('.').unwrap_or((number.as_str(), ""));
                let digits = [whole, fraction].concat().parse().expect("a number is made of digits");
                Ok(Decimal { digits, places: fraction.len() })
            }
        }
    }
}

fn check_digits(number: &Number) -> Result<(), TooManyDigits> {
    let digits = number.as_str().bytes().filter(u8::is_ascii_digit).count();
    if digits > limits::DIGITS { Err(TooManyDigits) } else { Ok(()) }
}

/// The result, if it is an integer that fits.
fn on_integers(operator: Operator, a: i64, b: i64) -> Option<i64> {
    match operator {
        Operator::Add => a.checked_add(b),
        Operator::Subtract => a.checked_sub(b),
        Operator::Multiply => a.checked_mul(b),
        Operator::Divide => a.checked_div(b).filter(|_| a % b == 0),
        Operator::Remainder => a.checked_rem(b),
        Operator::And => Some(a & b),
    }
}

/// `digits`, of which the last `places` stand after the point.
struct Decimal {
    digits: BigInt,
    places: usize,
}

impl Decimal {
    fn exact(self) -> Result<Exact, TooManyDigits> {
        let padded = format!("{:0>width$}", self.digits.magnitude().to_string(), width = self.places + 1);
        let (whole, fraction) = padded.split_at(padded.len() - self.places);
        let sign = if self.digits.is_negative() { "-" } else { "" };
        let number = Number::parse(&format!("{sign}{whole}.{fraction}0")).expect("it is written as a number");
        check_digits(&number)?;
        Ok(Exact::from_canonical(number.as_str()))
    }
}

fn shifted(digits: BigInt, places: usize) -> BigInt {
    digits * BigInt::from(10).pow(places as u32)
}

fn on_decimals(operator: Operator, a: Decimal, b: Decimal) -> Option<Decimal> {
    let places = a.places.max(b.places);
    let [a, b] = [a, b].map(|number| shifted(number.digits, places - number.places));
    let (digits, places) = match operator {
        Operator::Add => (a + b, places),
        Operator::Subtract => (a - b, places),
        Operator::Multiply => (a * b, 2 * places),
        Operator::Divide | Operator::Remainder if b.is_zero() => return None,
        Operator::Divide => {
            // A finite quotient needs a place for each factor 2 or 5 of the divisor, which has more bits.
            let places = b.bits() as usize;
            let a = shifted(a, places);
            ((&a % &b).is_zero().then(|| a / b)?, places)
        }
        Operator::Remainder => (a % b, places),
        Operator::And => ((places == 0).then(|| a & b)?, 0),
    };
    Some(Decimal { digits, places })
}

#[cfg(test)]
mod tests {
    use super::Operator::*;
    use super::*;

    #[test]
    fn results_are_exact_or_absent() {
        for (a, operator, b, expected) in [
            ("0.1", Add, "0.2", Some("0.3")),
            ("9223372036854775807", Add, "1", Some("9223372036854775808")),
            ("0.5", Subtract, "0.55", Some("-0.05")),
            ("-1.5", Multiply, "4", Some("-6")),
            ("1", Divide, "1024", Some("0.0009765625")),
            ("0.3", Divide, "-0.06", Some("-5")),
            ("-9223372036854775808", Divide, "-1", Some("9223372036854775808")),
            ("1", Divide, "3", None),
            ("1", Divide, "0", None),
            ("-7", Remainder, "2", Some("-1")),
            ("5.5", Remainder, "2", Some("1.5")),
            ("1", Remainder, "0", None),
            ("-1", And, "18446744073709551616", Some("18446744073709551616")),
            ("1.5", And, "1", None),
        ] {
            let found = Exact::from_canonical(a).apply(operator, &Exact::from_canonical(b));
            assert_eq!(found, Ok(expected.map(Exact::from_canonical)), "{a} {operator:?} {b}");
        }
    }

    #[test]
    fn machine_integers_agree_with_decimals() {
        let values = [i64::MIN, -12, -5, -1, 0, 1, 2, 3, 10, 255, i64::MAX];
        for operator in [Add, Subtract, Multiply, Divide, Remainder, And] {
            for (a, b) in values.into_iter().flat_map(|a| values.map(|b| (a, b))) {
                let [a, b] = [a, b].map(Exact::Integer);
                let slow = on_decimals(operator, a.decimal().unwrap(), b.decimal().unwrap());
                assert_eq!(a.apply(operator, &b), slow.map(Decimal::exact).transpose());
            }
        }
    }

    #[test]
    fn digits_are_bounded() {
        let large = Exact::from_canonical(&"9".repeat(limits::DIGITS));
        assert_eq!(large.apply(Add, &Exact::Integer(0)), Ok(Some(large.clone())));
        assert_eq!(large.apply(Add, &Exact::Integer(1)), Err(TooManyDigits));
    }
}
